"""The check of a .geo script before Gmsh runs it: no shell, no writing, and no unseen code."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...case.exceptions import InputError
from ...case.meshfile import MODELS

MAX_BYTES = 50_000_000
MAX_TEXT = 1000
FORBIDDEN = {
    "runs other programs": r"(?:NonBlocking)?SystemCall|System|OnelabRun|ExternalProcess|Solver",
    "can write files": r"Save|Print|CreateDir|Plugin|General\s*\.\s*\w*File\w*",
    "makes commands from text, which cannot be checked": r"StringToName|S2N|Parse",
}
COMMENT_OR_TEXT = re.compile(r"""/\*.*?(?:\*/|\Z)|//[^\n]*|"[^"]*"?|'[^']*'?""", re.S)
START = r"(?<![A-Za-z_])"
# Gmsh skips a branch or a macro by a search for its end, which knows comments and not texts.
SKIPPED_FROM = re.compile(rf"{START}(?:If|For|Macro|Function)\b")
SKIPPED_TO = re.compile(r"\b(?:EndIf|ElseIf|Else|EndFor|Return)\b")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Sources:
    """What Gmsh would read for a drawing.

    Attributes:
        code: That of all its scripts, without their comments and texts.
        models: The STEP and BREP files.
    """

    code: str
    models: list[Path]

    def has(self, words: str) -> bool:
        return re.search(rf"{START}(?:{words})\b", self.code) is not None

    @property
    def constants(self) -> dict[str, float | None]:
        """The numbers that DefineConstant leaves open, with the default if that is plain."""
        found: dict[str, float | None] = {}
        for start in re.finditer(rf"{START}DefineConstant\s*[\[(]", self.code):
            for entry in _entries(self.code, start.end()):
                name = re.match(r"\s*([A-Za-z_]\w*)\s*(?:\Z|=\s*\{?\s*(?=[^\s,{]))", entry)
                if name:
                    default = re.match(rf"({NUMBER})\s*(?:[,}}]|\Z)", entry[name.end() :])
                    found.setdefault(name[1], float(default[1]) if default else None)
        return found


def check_source(path: Path) -> Sources:
    """Refuse a script or model unless all the code that Gmsh would run with it passes."""
    pending = [(path, path.suffix.lower() not in MODELS)]
    seen = set()
    codes = []
    models = []
    while pending:
        file, is_script = pending.pop()
        key = (file.parent.resolve(), file.name, is_script)
        if key in seen:
            continue
        seen.add(key)
        options = file.with_name(file.name + ".opt")
        if options.exists():  # Gmsh runs it unasked
            pending.append((options, True))
        if not is_script:
            models.append(file)
            continue
        script = _Script(file, "" if file == path else f" of {file}")
        script.check_commands()
        pending += script.included()
        models += script.shapes()
        codes.append(script.code)
    return Sources("\n".join(codes), models)


class _Script:
    """One file. `code` is its `text` with spaces in place of all that Gmsh cannot run."""

    def __init__(self, path: Path, of_file: str) -> None:
        self.path = path
        self.of_file = of_file
        with path.open("rb") as file:
            self.text = file.read(MAX_BYTES + 1).decode("utf-8", "surrogateescape")
        if len(self.text) > MAX_BYTES or "\0" in self.text:
            raise InputError(
                f"the text{of_file} is binary or too long to check. Save it as plain UTF-8."
            )
        if "\r" in self.text and "\n" not in self.text and "//" in self.text:
            raise InputError(
                f"the lines{of_file} end in carriage returns alone, so Gmsh would take all after "
                "the first // for a comment. Save it with Unix or Windows line ends."
            )
        plain = COMMENT_OR_TEXT.sub(lambda match: " " * len(match[0]), self.text)
        self.can_skip = SKIPPED_FROM.search(plain) is not None
        self.can_miss_comments = self._can_miss_comments()
        self.code = COMMENT_OR_TEXT.sub(self._blanked, self.text)

    def check_commands(self) -> None:
        for effect, words in FORBIDDEN.items():
            found = re.search(rf"{START}({words})\b", self.code)
            if found:
                raise self._refusal(found, f"has {found[1]}, which {effect}. Remove it.")
        for found in re.finditer(rf"{START}Printf\b[^;]*", self.code):
            heads = (found[0][: arrow.start()] for arrow in re.finditer(">", found[0]))
            if any(head.count("(") == head.count(")") for head in heads):
                raise self._refusal(found, "writes a file with Printf. Remove it.")

    def included(self) -> list[tuple[Path, bool]]:
        """The files that it includes or merges, and whether each is a script."""
        files = []
        for found in re.finditer(rf"{START}(Include|Merge|MergeWithBoundingBox)\b", self.code):
            name = re.compile(r'\s*"([^"\n]+)"\s*;').match(self.text, found.end())
            if not name:
                raise self._refusal(
                    found,
                    f"has {found[1]} of a computed name, which cannot be checked. Write the "
                    "file's name in double quotes.",
                )
            other = self.path.parent / name[1]
            if not other.is_file():
                raise self._refusal(found, f"reads {name[1]!r}, which is no file. Check the path.")
            is_script = found[1] == "Include" or other.suffix.lower() == ".geo"
            # Gmsh takes a file with any other ending, also in mixed case, for a script.
            if not is_script and other.suffix not in (*MODELS, *map(str.upper, MODELS)):
                raise self._refusal(
                    found,
                    f"merges {name[1]!r}, which cannot be checked. Run the script in Gmsh "
                    "yourself, and give the .msh file.",
                )
            files.append((other, is_script))
        return files

    def shapes(self) -> list[Path]:
        """The models that it imports with ShapeFromFile, which runs no code."""
        files = []
        for found in re.finditer(rf"{START}ShapeFromFile\b", self.code):
            name = re.compile(r'\s*[\[(]\s*"([^"\n]+)"').match(self.text, found.end())
            if name and (self.path.parent / name[1]).is_file():
                files.append(self.path.parent / name[1])
        return files

    def _can_miss_comments(self) -> bool:
        """The search loses its place at a text that looks like a comment, or at one that follows
        a keyword at once."""
        pieces = list(COMMENT_OR_TEXT.finditer(self.text))
        has_blocks = "/*" in self.text
        for piece in pieces:
            if piece[0].startswith("/"):
                if re.search(
                    r"\b(?:For|If)\Z", self.text[max(piece.start() - 4, 0) : piece.start()]
                ):
                    return True
            elif has_blocks and re.search(r"/[/*]", piece[0]):
                return True
        return False

    def _blanked(self, match: re.Match[str]) -> str:
        """Spaces, except for the part in which Gmsh might go on after it has skipped code."""
        piece = match[0]
        is_comment = piece.startswith("/")
        if not is_comment and (len(piece) > MAX_TEXT or "\\" + piece[0] in piece):
            raise self._refusal(match, "has a text whose end is in doubt. Shorten it.")
        resumed = SKIPPED_TO.search(piece)
        if not (resumed and self.can_skip) or (is_comment and not self.can_miss_comments):
            return " " * len(piece)
        kept = piece[resumed.start() :]
        if re.search(r"""["']|/\*""", kept[:-1]):
            raise self._refusal(match, "has a keyword and quotes within a text. Remove them.")
        return kept.rjust(len(piece))

    def _refusal(self, match: re.Match[str], fault: str) -> InputError:
        line = 1 + self.text.count("\n", 0, match.start())
        return InputError(f"line {line}{self.of_file} {fault}")


def _entries(code: str, start: int) -> list[str]:
    """The parts between the commas, up to the bracket that closes the one before `start`."""
    entries = []
    depth = 0
    for mark in re.compile(r"[\[({,})\]]").finditer(code, start):
        if mark[0] in "[({":
            depth += 1
        elif depth == 0:
            entries.append(code[start : mark.start()])
            start = mark.end()
            if mark[0] != ",":
                break
        elif mark[0] != ",":
            depth -= 1
    return entries
