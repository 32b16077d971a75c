"""The clicks of a user and their result, with undo, saving and the code that repeats them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._runtime.arguments import validated
from ..._runtime.files import PathLike
from ..._runtime.limits import Range
from ..._runtime.ownership import outputs
from ...errors import ConformalBrainError, FileFormatError, require_choice
from ...io.landmarks import read_landmarks, write_landmarks
from .panel import Panel
from .task import Marks, Start, State, Task


class Editor:
    """A widget in which clicks steer a method. A notebook's cell that ends with it shows it.

    Get one from `cb.viz.steer_poles`, `cb.viz.steer_cuts`, `cb.viz.steer_landmarks` or `cb.viz.steer_sulci`. Its
    methods do what the mouse and the buttons do. A step that is refused changes nothing: a method raises
    `ConformalBrainError`, and the widget shows the message under its views.

    Attributes
    ----------
    result : object
        What the clicks give, on the full mesh; None while there are too few.
    message : str
        The result in words, or what to click next.
    """

    def __init__(self, task: Task, start: Start | None, **options: Any) -> None:
        self._task, self._state = task, State({}, task.new_name({}), options)
        self._past: list[State] = []
        self._future: list[State] = []
        self._files: set[Path] = set()  # those whose clicks this editor has read or written
        self._panel: Any = None
        self.result: Any = None
        self.message = ""
        if start is None:
            self._show(self._state)
        else:
            self.load(start)
            self._past.clear()

    def _show(self, state: State) -> None:
        self.result, self.message = self._task.solve(state)
        self._state = state
        if self._panel:
            self._panel.refresh()

    def _step(self, state: State) -> None:
        if state != (before := self._state):
            self._show(state)
            self._past.append(before)
            self._future.clear()

    def _replace_marks(self, marks: Marks) -> None:
        self._step(replace(self._state, marks=marks, current=self._task.new_name(marks)))

    @property
    def clicks(self) -> dict[str, list[int]]:
        """The ids of the clicked vertices, by name. A pair has the moving one and the fixed one, or -1 until then."""
        return {name: list(ids) for name, ids in self._state.marks.items()}

    @validated(view=Range(0, 1))
    def click(self, vertex: int, view: int = 0) -> None:
        """Click on a vertex.

        Parameters
        ----------
        vertex
            Its id.
        view
            0 for the left view, and 1 for the right one.
        """
        meshes = self._task.clickable
        if view >= len(meshes):
            raise ConformalBrainError("The right view only shows the result. Click in the left view.")
        if vertex >= len(used := meshes[view].topology.used) or not used[vertex]:
            raise ConformalBrainError(f"No face has the vertex {vertex}. Give the id of a vertex of the surface.")
        self._step(self._task.clicked(self._state, vertex, view))

    def _checked(self, name: str) -> str:
        if self._task.names:
            require_choice("name", name, self._task.names)
        if not (name := name.strip()):
            raise ConformalBrainError(f"The name is empty. Type one for the {self._task.noun}.")
        for other in self._state.marks:
            if other != name and other.casefold() == name.casefold():
                raise ConformalBrainError(f"The name {other!r} is taken, in any case of letters. Choose another.")
        return name

    @validated
    def select(self, name: str = "") -> None:
        """Choose the pole, cut, pair or curve to which the next clicks go.

        Parameters
        ----------
        name
            One that is there is continued, and any other is begun. By default a new one is begun, and numbered.
        """
        self._show(replace(self._state, current=self._checked(name or self._task.new_name(self._state.marks))))

    def _rename(self, name: str) -> None:
        state, name = self._state, self._checked(name)
        if name != state.current and name in state.marks:
            raise ConformalBrainError(f"The name {name!r} is taken. Choose another, or select it in the menu.")
        marks = {name if old == state.current else old: ids for old, ids in state.marks.items()}
        self._step(replace(state, marks=marks, current=name))

    def undo(self) -> None:
        """Take back the last step, if there is one."""
        self._travel(self._past, self._future)

    def redo(self) -> None:
        """Repeat the step that was last taken back, if there is one."""
        self._travel(self._future, self._past)

    def _travel(self, towards: list[State], behind: list[State]) -> None:
        if towards:
            now = self._state
            self._show(towards[-1])
            towards.pop()
            behind.append(now)

    @validated
    def clear(self, name: str = "") -> None:
        """Remove clicks. It can be undone.

        Parameters
        ----------
        name
            The pole, cut, pair or curve to remove; all by default.
        """
        if name:
            require_choice("name", name, {self._state.current: (), **self._state.marks})
        self._replace_marks({other: ids for other, ids in self._state.marks.items() if name and other != name})

    def _file_names(self, path: PathLike) -> set[Path]:
        return {file.resolve() for file in self._task.files(path, self._state, self.result)}

    @validated
    def load(self, start: Start) -> None:
        """Put saved clicks in the place of the present ones. It can be undone.

        Parameters
        ----------
        start
            The path that was given to `save`; or a dict such as `clicks`.
        """
        self._replace_marks(self._task.read(start))
        if not isinstance(start, Mapping):
            self._files |= self._file_names(start)

    @validated
    def save(self, path: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the clicked points by name, in mm, as `cb.write_landmarks` does.

        Parameters
        ----------
        path
            It ends in .csv, .tsv, .fcsv or .mrk.json. For a.csv, pairs go to a_moving.csv and a_fixed.csv. Traced
            curves go to a.csv, and their clicks to a_clicks.csv.
        overwrite
            Whether to replace any file. Otherwise it must be one that this editor has saved or loaded, that the
            library wrote, and that nobody has changed since.

        Returns
        -------
        list of Path
            The files written.

        Raises
        ------
        ConformalBrainError
            If nothing has been clicked, or a file is in the way. Then none is written.
        """
        files = self._task.files(path, self._state, self.result)
        if not all(files.values()):
            raise ConformalBrainError(f"There is no {self._task.noun} to save yet. {self.message}")
        for file in files:  # clicks cannot be computed again, so even a file of ours is kept
            if file.is_file() and not overwrite and file.resolve() not in self._files:
                raise FileFormatError(
                    f"{file} already exists and would be lost. Choose another name (or in Python, overwrite=True)."
                )
        with outputs("steer", files, overwrite=overwrite) as out:
            for file, landmarks in files.items():
                write_landmarks(out.stage(file), landmarks)
                if lost := landmarks.keys() - read_landmarks(out.stage(file)).keys():
                    raise FileFormatError(f"The name {lost.pop()!r} would not be read back from {file}. Change it.")
        self._files |= self._file_names(path)
        return list(files)

    def _code(self) -> str:
        if self.result is None:
            raise ConformalBrainError(f"There is no result to repeat yet. {self.message}")
        return f"import conformal_brain as cb\n\n{self._task.code(self._state)}"

    def code(self) -> None:
        """Print the lines of Python that give `result` again, without the widget."""
        print(self._code())

    def widget(self) -> Any:
        """The buttons, the two views and the status line as one widget, which is made on first use.

        Returns
        -------
        ipywidgets.VBox
            The same box at every call.
        """
        self._panel = self._panel or Panel(self)
        return self._panel.box

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.widget())
