"""The pytest plugin of `make quick`: leaves out the slow tests, and those that start programs."""


def is_slow(item):
    return item.get_closest_marker("slow") or {"zetanet", "browser"} & set(item.fixturenames)


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=list(filter(is_slow, items)))
    items[:] = [item for item in items if not is_slow(item)]
