"""A fitter that no distribution versions is known by its code."""

import os
import subprocess
import sys
import threading

import pytest

import scbridge as sb
from scbridge._utils import software
from scbridge._utils.fingerprint import fingerprint
from scbridge.engine.cache.keys import fitter_key
from scbridge.engine.code import FitterCode
from scbridge.plugin_api.resolve import ResolvedFitter
from tests import panels

SCRIPT = """
import dataclasses, enum, functools, logging, threading
import numpy as np, pandas as pd
import helpers
import scbridge as sb

SHRINK, NAMES, LOCK, LOG = 0.5, {"a", "b", "c", ("d", 1)}, threading.Lock(), logging.getLogger("x")
PRIOR = pd.DataFrame({"w": [1.25, 2.0]})
UNUSED = 7

class Mode(enum.Enum):
    FAST = "fast"

@functools.cache
def scale(power=2):
    return SHRINK ** power

def adder(amount):
    return lambda x: x + amount

class Base:
    floor = 1e-3
    @classmethod
    def rate(cls): return 11
    @staticmethod
    def drift(): return 12
    @property
    def level(self): return 13
    @functools.cached_property
    def slow(self): return 14

@dataclasses.dataclass
class Mine(Base):
    _post: object
    rng: object
    def fit(self, problem):
        from later import late
        with LOCK:
            LOG.debug("%s", [NAMES, PRIOR, Mode.FAST])  # a comment
        path = np.mean(problem.donor_outcomes, axis=1) * scale() + helpers.bump() + late()
        return sb.Fit(self._post(path))

fitter = Mine(functools.partial(adder(21)), np.random.default_rng(22))
"""
FILES = {
    "script.py": SCRIPT,
    "helpers.py": "STEP = 31\ndef bump(): return STEP\ndef idle(): return 32\n",
    "later.py": "def late(): return 41\n",
}


@pytest.fixture
def key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def key(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new) if old else text)
        try:
            return fitter_key(
                FitterCode(ResolvedFitter(__import__("script").fitter, "mine", {}, {}))
            )
        finally:
            for name in FILES:
                sys.modules.pop(name.removesuffix(".py"), None)

    return key


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((number, "99") for number in ("11", "12", "13", "14", "21", "22", "31", "41")),
        ("np.mean", "np.median"),
        ("* scale()", "/ scale()"),
        ("0.5", "0.25"),
        ("power=2", "power=3"),
        ("1e-3", "1e-4"),
        ("1.25", "1.5"),
        ('"b"', '"z"'),
        ('"fast"', '"slow"'),
        ("x + amount", "x - amount"),
    ],
)
def test_an_edit_to_what_a_fit_can_reach_changes_the_key(key, old, new):
    assert key(old, new) != key()


@pytest.mark.parametrize(
    ("old", "new"),
    [("# a comment", "# another"), ("UNUSED = 7", "\n\nUNUSED = 8"), ("32", "33")],
)
def test_any_other_edit_keeps_it(key, old, new):
    assert key(old, new) == key()


def test_the_key_is_the_same_in_another_process(key, tmp_path):
    here = key()
    code = (
        "import script; from scbridge.engine.cache import keys\n"
        "from scbridge.plugin_api.resolve import ResolvedFitter\n"
        "print(keys.fitter_key(keys.FitterCode(ResolvedFitter(script.fitter, 'mine', {}, {}))))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
        == f"{here}\n"
    )


def test_an_installed_fitter_is_known_by_its_version_and_its_source(tmp_path, monkeypatch):
    source = tmp_path / "site-packages" / "plugin.py"
    source.parent.mkdir()
    source.write_text("__version__ = '1'\nclass Mine:\n    def fit(self, problem): return 1\n")
    monkeypatch.syspath_prepend(source.parent)
    plugin = __import__("plugin")
    monkeypatch.setitem(sys.modules, "plugin", sys.modules.pop("plugin"))

    def key():
        software.source_digest.cache_clear(), software.package_version.cache_clear()
        return fitter_key(FitterCode(ResolvedFitter(plugin.Mine(), "mine", {}, {})))

    keys = [key(), key()]
    plugin.__version__ = "2"
    keys.append(key())
    source.write_text(source.read_text().replace("return 1", "return 2"))
    assert len({*keys, key()}) == 3


def test_values_that_look_alike_differ():
    values = [1, 1.0, True, "1", b"1", (1,), [1], {1}, {1: 1}, 0.0, -0.0, ("a", "b"), ("a', 'b",)]
    assert len(set(map(fingerprint, values))) == len(values)


def test_a_fitter_whose_state_cannot_be_read_is_refused(tmp_path):
    fitter = panels.DonorMean()
    fitter._hidden = threading.local()
    with pytest.raises(sb.OptionError, match=r"could not tell when the fitter .* changes"):
        sb.placebo_test(panels.study(), fitter, cache=tmp_path / "fits")
