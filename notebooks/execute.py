"""Run the course's notebooks and store their outputs: all of them, or those that are named."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbformat import NotebookNode

FOLDER = Path(__file__).parent
LESSONS = sorted(FOLDER.glob("*.ipynb"))
SOLUTIONS = sorted(FOLDER.glob("solutions/*.ipynb"))


@contextmanager
def kernel() -> Iterator[NotebookClient]:
    """A kernel of this Python, in an empty directory and without the user's IPython settings."""
    with TemporaryDirectory() as scratch:
        # With no directories to search, Jupyter falls back on the running interpreter's ipykernel.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":  # socket files need no free ports
            manager.transport, manager.ip = "ipc", os.path.join(scratch, "kernel")
        client = NotebookClient(
            nbformat.v4.new_notebook(), manager, record_timing=False, coalesce_streams=True
        )
        env = os.environ | {
            "IPYTHONDIR": scratch,
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        }
        with client.setup_kernel(cwd=scratch, env=env, cleanup_kc=True):
            yield client


def execute(path: Path, client: NotebookClient) -> NotebookNode:
    """The notebook with fresh outputs. It sees no variables from the kernel's earlier work."""
    client.nb = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("%reset -f")])
    client.execute_cell(client.nb.cells[0], 0)
    notebook = client.nb = nbformat.read(path, as_version=4)
    client.reset_execution_trackers()
    for index, cell in enumerate(notebook.cells):
        client.execute_cell(cell, index, execution_count=client.code_cells_executed + 1)
        if cell.cell_type == "code":
            # A finished progress bar leaves a blank behind, but only after a slow run.
            cell.outputs = [out for out in cell.outputs if out.get("data") != {"text/plain": ""}]
    return notebook


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or LESSONS + SOLUTIONS:
        print(os.path.relpath(path), flush=True)
        with kernel() as client:
            nbformat.write(execute(path, client), path)
