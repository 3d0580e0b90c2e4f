"""Install mimic into .venv beside this file, then use it. Needs only Python 3.11 or later.

python start.py           dry-run the experiment of Fig. 4A
python start.py test      run the tests; further arguments go to pytest
python start.py ARGS...   run `mimic ARGS...`

MIMIC_VENV names another folder for the environment.
"""

import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent


def installed_python(extras: str) -> Path:
    """Installs again only when pyproject.toml has changed or more is needed."""
    folder = Path(os.environ.get("MIMIC_VENV") or HERE / ".venv")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / f"installed{extras}.txt"
    wanted = str(HERE).encode() + (HERE / "pyproject.toml").read_bytes()
    if python.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return python
    print(f"Installing mimic into {folder} ...", file=sys.stderr)
    try:
        if not (python.exists() and python.with_name("pip.exe" if os.name == "nt" else "pip").exists()):
            venv.create(folder, with_pip=True)
        pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--editable", f".{extras}"], cwd=HERE, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The installation failed: {error}\nIt needs Python's venv module, and access to PyPI.")
    stamp.write_bytes(wanted)
    return python


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before pip can check)
        sys.exit(f"mimic needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if arguments[:1] == ["test"]:
        command = [str(installed_python("[test]").absolute()), "-m", "pytest", "-n", "auto", *arguments[1:]]
        return subprocess.call(command, cwd=HERE)
    command = [str(installed_python("")), "-m", "mimic", *(arguments or ["run", "discrete-above", "--dry-run"])]
    if sys.platform != "win32":
        os.execv(command[0], command)
    # Ctrl-C and Ctrl-Break reach mimic too, which stops in good order.
    for number in (signal.SIGINT, signal.SIGBREAK):
        signal.signal(number, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
