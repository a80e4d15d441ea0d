"""A progress bar with the time left, for a terminal or a notebook."""

import sys
import time
from html import escape
from typing import Any

from variance.text import printable

_DELAY = 0.7  # seconds, so that short runs show nothing
_REFRESH = 0.2
_REFRESH_IN_A_LOG = 30.0


class Progress:
    """Shows on standard error how far some work is. By default, only if someone is watching."""

    def __init__(self, show: bool | None = None, label: str = "Simulating") -> None:
        self._notebook = _in_notebook()
        self._watched = self._notebook or (sys.stderr is not None and sys.stderr.isatty())
        self._show = self._watched if show is None else show
        self._label = label
        self._due = time.monotonic() + (0 if show else _DELAY)
        self._first: tuple[float, float] | None = None
        self._display: Any = None

    def update(self, done: float, total: float | None, label: str | None = None) -> None:
        """Say that `done` of `total` is finished. With no `total`, no time left is shown."""
        if not self._show:
            return
        now = time.monotonic()
        if self._first is None or done < self._first[1]:
            self._first = now, done
        self._label = label or self._label
        if now < self._due:
            return
        self._due = now + (_REFRESH if self._watched else _REFRESH_IN_A_LOG)
        status = f"{done:,.0f}" + (f" of {total:,.0f}" if total else "")
        began, done_then = self._first
        if total and done > done_then:
            left = round(max(0, total - done) * (now - began) / (done - done_then))
            status += f", {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        if self._watched:
            draw = self._draw_in_notebook if self._notebook else self._draw_in_terminal
            draw(done, total, printable(self._label), status)
        elif sys.stderr is not None:
            sys.stderr.write(f"{printable(self._label)} {status}\n")

    def _draw_in_terminal(self, done: float, total: float | None, label: str, status: str) -> None:
        if self._display is None:
            from rich import console, progress

            self._display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[status]}", markup=False),
                console=console.Console(file=sys.stderr),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._display.add_task(label, total=total, status=status)
            self._display.start()
            self._display.console.show_cursor()  # or a killed run would leave it hidden
        task = self._display.task_ids[0]
        self._display.update(task, completed=done, total=total, description=label, status=status)
        self._display.refresh()

    def _draw_in_notebook(self, done: float, total: float | None, label: str, status: str) -> None:
        from IPython.display import display

        fraction = f' value="{done}" max="{total}"' if total else ""
        bar = {
            "text/html": f"{escape(label)} <progress{fraction}></progress> {status}",
            "text/plain": f"{label} {status}",
        }
        if self._display is None:
            self._display = display(bar, raw=True, display_id=True)
        else:
            self._display.update(bar, raw=True)

    def close(self) -> None:
        """Take the bar away."""
        if self._display is not None and self._notebook:
            self._display.update({"text/plain": ""}, raw=True)
        elif self._display is not None:
            self._display.stop()
        self._display = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython.get_ipython(), "kernel") if ipython else False
