"""Where the example scenarios and published figures are."""

from pathlib import Path


def data_path(*parts: str) -> Path:
    """A file under `data/`, which is inside the package when installed and beside it otherwise.

    Parameters
    ----------
    *parts : str
        The folder and the file's name.

    Returns
    -------
    pathlib.Path
        Where it is.

    Examples
    --------
    >>> data_path("samples", "calls.csv").is_file()
    True
    """
    package = Path(__file__).parent
    installed = package / "data"
    return (installed if installed.is_dir() else package.parent / "data").joinpath(*parts)
