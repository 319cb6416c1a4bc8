"""The tutorial's files, edits and outputs are taken from its page."""

import re
from pathlib import Path

PAGE = (Path(__file__).parent.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
SCRIPT, TESTS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
EDITS = re.findall(r"Change `(.*?)` to `(.*?)`", PAGE)


def test_each_step_prints_what_the_page_shows(cli):
    script, outputs = SCRIPT, re.findall(r"\$ twinopt check valley.py\n(.*?)```", PAGE, re.DOTALL)
    for edit, shown, status in zip([("", ""), *EDITS], outputs, [1, 1, 0], strict=True):
        Path("valley.py").write_text(script := script.replace(*edit))
        checked = cli("check", "valley.py")
        assert checked.status == status
        for part in shown.split("..."):
            assert " ".join(part.split()) in " ".join(checked.out.split())


def test_its_tests_pass_only_after_both_edits(pytester):
    pytester.makepyfile(test_valley=TESTS)
    pytester.syspathinsert()
    pytester.makepyfile(valley=SCRIPT)
    pytester.runpytest_subprocess().assert_outcomes(failed=2)
    pytester.makepyfile(valley=SCRIPT.replace(*EDITS[0]).replace(*EDITS[1]))
    pytester.runpytest_subprocess().assert_outcomes(passed=2)
