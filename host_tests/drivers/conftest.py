def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes minutes, and runs only with AATLED_SLOW=1")
