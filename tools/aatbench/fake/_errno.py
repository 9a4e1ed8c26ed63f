"""MicroPython's error numbers, which do not depend on the host's."""

ERRNO = {
    "EPERM": 1,
    "ENOENT": 2,
    "EIO": 5,
    "EBADF": 9,
    "EAGAIN": 11,
    "ENOMEM": 12,
    "EACCES": 13,
    "EEXIST": 17,
    "ENODEV": 19,
    "EISDIR": 21,
    "EINVAL": 22,
    "EOPNOTSUPP": 95,
    "ETIMEDOUT": 110,
}


def os_error(name: str) -> OSError:
    """An `OSError` with the `errno`, `args` and text that it has on a Pico."""
    error = OSError(ERRNO[name], name)
    error.args = (ERRNO[name],)
    return error
