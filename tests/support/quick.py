"""The pytest plugin of `make quick`: leaves out the tests that start the command line."""


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if "zetanet" in item.fixturenames])
    items[:] = [item for item in items if "zetanet" not in item.fixturenames]
