"""Worked solutions. At the end of the chapter, run `%run -i solutions/04_holomorphic_flow_segmentation.py`."""

answer_1 = 5

answer_2 = 2 * np.pi / np.log(1 / 0.4)

# A hole of middling pressure takes fluid in on one side and lets it out on the other, and between the two the flow
# stands still. With two values each boundary is a maximum or a minimum of u, so fluid crosses it one way only.
answer_3 = [0.4, 1, 1, 1]
