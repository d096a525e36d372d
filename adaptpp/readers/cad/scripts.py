"""The check of a .geo script before Gmsh runs it: no shell, no writing, and no unseen code."""

import re
from pathlib import Path

from ...case.exceptions import InputError
from ...case.meshfile import MODELS

MAX_BYTES = 50_000_000
FORBIDDEN = {
    "runs other programs": r"(?:NonBlocking)?SystemCall|System|OnelabRun|ExternalProcess|Solver",
    "can write files": r"Save|Print|CreateDir|Plugin|General\s*\.\s*\w*File\w*",
    "makes commands from text, which cannot be checked": r"StringToName|S2N|Parse",
}
TEXT = re.compile(r"""/\*.*?(?:\*/|\Z)|//[^\n]*|"[^"]*"?|'[^']*'?""", re.S)
# Gmsh skips a branch or a macro by a search for these words, and may go on inside a text.
SKIPPED_TO = re.compile(r"\b(?:EndIf|ElseIf|Else|EndFor|Return)\b")
START = r"(?<![A-Za-z_])"


def check_source(path: Path) -> None:
    """Refuse a script or model unless all the code that Gmsh would run with it passes."""
    pending, seen = [(path, path.suffix.lower() not in MODELS)], set()
    while pending:
        file, is_script = pending.pop()
        if (key := (file.parent.resolve(), file.name, is_script)) in seen:
            continue
        seen.add(key)
        if (options := file.with_name(file.name + ".opt")).exists():  # Gmsh runs it unasked
            pending.append((options, True))
        if is_script:
            pending += _check_script(file, "" if file == path else f" of {file}")


def _check_script(path: Path, of: str) -> list[tuple[Path, bool]]:
    """The files that it reads, and whether each is a script."""
    with path.open("rb") as file:
        text = file.read(MAX_BYTES + 1).decode("utf-8", "surrogateescape")
    if len(text) > MAX_BYTES or "\0" in text:
        raise InputError(f"the text{of} is binary or too long to check. Save it as plain UTF-8.")

    def refusal(position: int, fault: str) -> InputError:
        return InputError(f"line {1 + text.count(chr(10), 0, position)}{of} {fault}")

    def blanked(match: re.Match[str]) -> str:
        if match[0][0] != "/" and (len(match[0]) > 1000 or "\\" + match[0][0] in match[0]):
            raise refusal(match.start(), "has a text whose end is in doubt. Shorten it.")
        resumed = SKIPPED_TO.search(match[0])
        kept = match[0][resumed.start() :] if resumed else ""
        if re.search(r"""["']|/\*""", kept[:-1]):
            raise refusal(match.start(), "has a keyword and quotes within a text. Remove them.")
        return kept.rjust(len(match[0]))

    code = TEXT.sub(blanked, text)
    for effect, words in FORBIDDEN.items():
        if found := re.search(rf"{START}({words})\b", code):
            raise refusal(found.start(), f"has {found[1]}, which {effect}. Remove it.")
    for found in re.finditer(rf"{START}Printf\b[^;]*", code):
        heads = (found[0][: arrow.start()] for arrow in re.finditer(">", found[0]))
        if any(head.count("(") == head.count(")") for head in heads):
            raise refusal(found.start(), "writes a file with Printf. Remove it.")
    files = []
    for found in re.finditer(rf"{START}(Include|Merge|MergeWithBoundingBox)\b", code):
        name = re.compile(r'\s*"([^"\n]+)"\s*;').match(text, found.end())
        if not name:
            raise refusal(
                found.start(), f"has {found[1]} of a computed name, which cannot be checked. "
                "Write the file's name in double quotes."
            )  # fmt: skip
        other = path.parent / name[1]
        is_script = found[1] == "Include" or other.suffix.lower() == ".geo"
        if not other.is_file():
            raise refusal(found.start(), f"reads {name[1]!r}, which is no file. Check the path.")
        # Gmsh takes a file with any other ending, also in mixed case, for a script.
        if not is_script and other.suffix not in (*MODELS, *map(str.upper, MODELS)):
            raise refusal(
                found.start(), f"merges {name[1]!r}, which cannot be checked. Run the script in "
                "Gmsh yourself, and give the .msh file."
            )  # fmt: skip
        files.append((other, is_script))
    return files
