"""Inference with synthetic controls and few clusters.

The public interface is the names in `__all__`, which `__init__.pyi` lists.
Other modules are private, except `datasets`, `testing` and `compat.synth`.

Examples
--------
>>> import scbridge as sb
>>> test = sb.lto_test(sb.datasets.california().study, fitter="sc")
>>> test.count, test.total
(73, 703)
"""

import lazy_loader

from scbridge import errors as errors

__version__ = "0.1.0"

# A name is imported on first use, so that `scbridge --help` need not wait for pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
