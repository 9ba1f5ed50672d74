"""SlicerWarp's sentences, with the panel's controls in place of the command line's flags."""

import re

_REPLACEMENTS = {
    r"give --pair-by (\w+) or --pair-by (\w+)": r'set "Pair by" to \1 or \2',
    r"give --pair-by (\w+)": r'set "Pair by" to \1',
    r"--refine (\w+)": r'"Refine: \1"',
    r", or pass strict=False to get NaN for them": "",
    r"with --ignore": 'under "Ignore"',
    r"leave out --format dicom": "choose another format",
    r" \(--(fixed|moving)-coordinates \w+\)": "",
}


def for_panel(sentence: object) -> str:
    text = str(sentence)
    for pattern, replacement in _REPLACEMENTS.items():
        text = re.sub(pattern, replacement, text)
    return text
