import os
import signal

import pytest

#: Each worker may compile the same code, side by side, so more of them would gain little.
WORKERS = 2

# A shell's background job ignores Ctrl-C, and the tests that send it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """Shares the whole suite among workers. A chosen file, `-k`, `-n` or `--pdb` is left alone."""
    options = config.option
    is_whole = config.args_source is config.ArgsSource.TESTPATHS and not options.keyword
    is_open = getattr(options, "numprocesses", 0) is None and not hasattr(config, "workerinput")
    if is_whole and is_open and not options.usepdb:
        options.numprocesses, options.dist = min(WORKERS, os.cpu_count() or 1), "worksteal"
    if getattr(options, "numprocesses", 0):
        # Idle threads of BLAS and of scikit-learn spin, and would take the other worker's core.
        for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(variable, "1")
    return (yield)
