from ._command import UsageError as UsageError
from ._command import one_line_errors as one_line_errors
