"""Follows docs/guide.md in the present folder, as a reader would: each block in turn, exactly as it is printed."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

GUIDE = Path(__file__).parents[2] / "docs" / "guide.md"
# Each block, with the line of text before it.
BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)
# The reader gives each of these a terminal of its own. Each prints its address first.
LEFT_RUNNING = ("mimic rig serve ", "mimic watch ")


def follow_tutorial():
    """Returns what each command and snippet printed."""
    text = GUIDE.read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```"), "A block of the tutorial would be skipped."
    printed = {}
    with ExitStack() as terminals:
        for words_before, language, block in blocks:
            if language == "toml":
                name = re.fullmatch(r"Save this text as `(.*)`:", words_before)[1]
                Path(name).write_text(block, encoding="utf-8")
            elif language == "python":
                printed[block] = _finish([sys.executable, "-c", block])
            else:
                assert language == "sh"
                for line in block.splitlines():
                    printed[line] = _type(line, terminals)
        (address,) = [output for line, output in printed.items() if line.startswith("mimic watch ")]
        with build_opener(ProxyHandler({})).open(address.strip(), timeout=30) as page:
            assert b"<html" in page.read()
    return printed


def _type(line, terminals):
    assert line.startswith("mimic "), line
    command = [sys.executable, "-m", *shlex.split(line)]
    if not line.startswith(LEFT_RUNNING):
        return _finish(command)
    process = terminals.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    terminals.callback(process.kill)
    first_line = process.stdout.readline()
    # If another program has the port, no later command must be sent to it.
    assert "://127.0.0.1:" in first_line, f"{line} did not start."
    return first_line


def _finish(command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout
