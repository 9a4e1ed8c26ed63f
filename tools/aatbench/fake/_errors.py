"""The errors of the fake Pico: MicroPython's own, and those for what the fake lacks."""

# MicroPython's error numbers do not depend on the host's.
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


NO_THREADS = (
    "the fake Pico has no _thread, and the emulated one (pytest --aatled-pico=emulated) has only its locks. "
    "Neither has a second core: use asyncio or a Timer"
)


def os_error(name: str) -> OSError:
    """An `OSError` with the `errno`, `args` and text that it has on a Pico."""
    error = OSError(ERRNO[name], name)
    error.args = (ERRNO[name],)
    return error


def lacking(name: str) -> str:
    """The message for something that the fake Pico does not have."""
    return (
        f"the fake Pico has no {name}. If a real one has, run this on the emulated Pico: "
        "pytest --aatled-pico=emulated, or `aatled emulate`"
    )


def unmodelled_register(block: str, offset: int) -> NotImplementedError:
    return NotImplementedError(lacking(f"model of this access to {block} + {offset:#x}"))
