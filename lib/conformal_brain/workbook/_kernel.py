"""The process that `kernels` starts: an IPython kernel that ends with its parent, and then leaves no file behind."""

import sys

from ipykernel.kernelapp import launch_new_instance

from .._process import end_with

if __name__ == "__main__":
    parent, scratch = sys.argv[1:3]
    del sys.argv[1:3]
    end_with(int(parent), lambda: scratch)
    launch_new_instance()
