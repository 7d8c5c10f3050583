"""Plugins as pip leaves them, and Python sessions that use them."""

import os
import subprocess
import sys
import textwrap

from scbridge.plugin_api.registry import installed

PLUGIN = """
import scbridge as sb
{top}

class Mine:
    def __init__(self, **options):
        vars(self).update(options)

    def fit(self, problem):
        {fit}
        return sb.Fit(problem.donor_outcomes.mean(axis=1) + {shift})

@sb.hookimpl
def scbridge_fitters():
    return {{"mine": {factory}}}
"""


def plugin(top="", fit="pass", shift="0", factory="Mine"):
    return PLUGIN.format(top=top, fit=fit, shift=shift, factory=factory)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def install(site, name, files, entry=None, requires=()):
    """Write a distribution's files and metadata."""
    info = f"{name}-1.0.dist-info"
    needs = "".join(f"Requires-Dist: {other}\n" for other in requires)
    metadata = {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n{needs}",
        f"{info}/RECORD": "".join(f"{file},,\n" for file in files),
        f"{info}/entry_points.txt": f"[scbridge]\nplugin = {entry}\n" if entry else "",
    }
    write(site, files | metadata)
    installed.cache_clear()


def start(site, *arguments, **options):
    paths = os.pathsep.join([str(site), *filter(os.path.isabs, sys.path)])
    return subprocess.Popen(
        [sys.executable, *map(textwrap.dedent, map(str, arguments))],
        env=os.environ | {"PYTHONPATH": paths},
        cwd=site.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        **options,
    )


def run(site, *arguments):
    """Return the exit code, the output and the errors of a session."""
    with start(site, *arguments) as process:
        out, err = process.communicate(timeout=300)
    return process.returncode, out, err
