"""Reading a test file with Otter-Grader, and what its run tells the student."""

import re
from pathlib import Path
from typing import Any

from ..._runtime.diversion import diverted
from ..._runtime.extras import require_extra
from ...errors import FileFormatError

_PREAMBLE = re.compile(r"\A.*?Error at line \d+ in test .*?\n.*?\n(AssertionError: )?", re.S)
"""Otter quotes the line of the test that failed, which is the teacher's secret."""


def read_test(file: Path) -> Any:
    """Otter's TestFile."""
    require_extra("grade", "Marking", "otter")
    with diverted(lambda _: None):  # its notices on import are for its own developers
        from otter.nbmeta_config import NBMetadataConfig
        from otter.test_files import create_test_file

    try:
        test = create_test_file(str(file), NBMetadataConfig())
        if not test.test_cases or not test.possible >= 0:
            raise ValueError("it needs a function with @test_case, and points of at least 0")
    except Exception as error:  # the file is the teacher's own code
        raise FileFormatError(f"{file} is no test that Otter can read ({error}). Mend it, or remove it.") from error
    return test


def feedback(test: Any) -> list[str]:
    """A sentence for each case that failed."""
    failed = (result for result in test.test_case_results if not result.passed)
    return [
        result.test_case.failure_message or _PREAMBLE.sub("", result.message) or f"{result.test_case.name} failed."
        for result in failed
    ]
