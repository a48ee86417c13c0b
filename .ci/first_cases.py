"""A plugin for pytest that keeps only the first case of each parametrized test.

Further cases mostly vary the seed or the size, and so make no other use of a dependency. The
backend's cases are each another function of networkx, and those of stored pickles another class,
so these all stay.
"""

_WHOLE = ("tests/backend/", "tests/compiled/", "tests/test_stored.py")


def pytest_collection_modifyitems(config, items):
    seen = set()
    kept = []
    dropped = []
    for item in items:
        test = item.nodeid.partition("[")[0]
        if test in seen and not test.startswith(_WHOLE):
            dropped.append(item)
        else:
            kept.append(item)
        seen.add(test)
    config.hook.pytest_deselected(items=dropped)
    items[:] = kept
