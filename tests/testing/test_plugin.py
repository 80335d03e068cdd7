import re
import subprocess
import sys

from doc.generate import DOC


def test_the_manuals_example_passes_in_a_suite_of_its_own(tmp_path):
    example = re.findall(r"```python\n(.*?)```", (DOC / "testing.md").read_text(), re.DOTALL)[0]
    (tmp_path / "test_example.py").write_text(example)
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path}/base"]
    assert (
        "2 passed" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    )
