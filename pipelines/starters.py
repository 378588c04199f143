"""The examples that ship with the package, and self-contained copies of them to start from."""

import re
import tomllib
from pathlib import Path

STUDY_FILE = "study.toml"
_PATH_LINE = re.compile(r'^(?P<key>\w+) = "(?P<path>[^"]+)".*\n', re.MULTILINE)


def examples_folder() -> Path:
    """Inside this package when it came from a wheel, else at the top of the checkout."""
    here = Path(__file__).parent
    return here / "examples" if (here / "examples").is_dir() else here.parent / "examples"


def example_names() -> list[str]:
    """The examples that run as they are; others need their feeder to be imported first."""
    studies = sorted(examples_folder().glob(f"*/{STUDY_FILE}"))
    return [study.parent.name for study in studies if _feeder(study).exists()]


def starter_files(example: str) -> dict[str, bytes]:
    """An example's files by relative path, with all its feeder's tables gathered in `feeder/`."""
    study = examples_folder() / example / STUDY_FILE
    text = study.read_text(encoding="utf-8")
    top_level = tomllib.loads(text)
    feeder = _feeder(study)
    folder, named = (
        (feeder, "feeder") if feeder.is_dir() else (feeder.parent, f"feeder/{feeder.name}")
    )
    files = {f"feeder/{table.name}": table.read_bytes() for table in folder.iterdir()}

    def gather(line: re.Match[str]) -> str:
        key, source = line["key"], study.parent / line["path"]
        if key == "feeder":
            return f'feeder = "{named}"\n'
        if not source.is_file():
            return line[0]
        if key in top_level:
            files[f"feeder/{key}{source.suffix}"] = source.read_bytes()
            return ""
        files[source.name] = source.read_bytes()
        return line[0].replace(line["path"], source.name)

    files[STUDY_FILE] = _PATH_LINE.sub(gather, text).encode()
    return files


def _feeder(study: Path) -> Path:
    return study.parent / tomllib.loads(study.read_text(encoding="utf-8"))["feeder"]
