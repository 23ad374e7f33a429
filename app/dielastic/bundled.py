"""Where model files are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the models inside the package. A checkout has them at its root.
BUNDLED = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"


def model_paths(folder: Path) -> dict[str, Path]:
    """Each NAME.onnx in the folder. Hidden files are the drafts of editors and copying tools."""
    paths = [path for path in folder.iterdir() if path.suffix.lower() == ".onnx" and not path.name.startswith(".")]
    return dict(sorted((path.stem, path) for path in paths))
