"""What the words of a header say about their columns."""

import itertools
import re

_FROM = ("source", "src", "from", "origin", "orig", "sender", "start")
_TO = ("target", "tgt", "trg", "dst", "dest", "destination", "to", "receiver", "recipient", "end")
_SUFFIX = "(node|vertex)?(id|name)?"
_SOURCE, _TARGET = (re.compile(f"({'|'.join(words)}){_SUFFIX}") for words in (_FROM, _TO))
_COUNTERPARTS = {
    frozenset(pair)
    for pair in (
        *itertools.product(_FROM, _TO),
        *("01", "12", "ab", "ij", "uv", "xy"),
        ("left", "right"), ("first", "second"), ("one", "two"), ("head", "tail"), ("out", "in"),
        ("subject", "object"), ("parent", "child"), ("pre", "post"), ("ego", "alter"),
        ("bait", "prey"), ("row", "col"), ("citing", "cited"), ("follower", "followee"),
        ("follower", "followed"), ("caller", "callee"), ("payer", "payee"), ("buyer", "seller"),
    )
}  # fmt: skip
_MEASURES = re.compile(
    "(time|date)(stamp|time)?|ts|year|month|day|at|weight|score|value|count|amount|distance|rating|"
    "type|kind|relation|relationship|predicate|interaction|lat|lon|latitude|longitude|index|idx"
)
_KEYS = re.compile("(node|vertex)?(id|name)|node|vertex")
_ATTRIBUTES = re.compile("label|name|community|cluster|class|group|category|type|degree")
_RELATIONS = re.compile(
    "friend|follow.*|parent|child|neighbou?r|contact|manager|partner|other|related|similar|cit.*"
)
_PEOPLE = re.compile("user|customer|author|actor|person|member|reviewer|student|patient|player")
_THINGS = re.compile("item|movie|film|product|book|song|track|paper|article|tag|event|course|game")


def words_of(heading: str) -> list[str]:
    """`userId` is user and id. Neo4j's `:START_ID(Person)` is start and id."""
    heading = re.sub(r"^.*(:(START|END)_ID)(\(.*\))?$", r"\1", heading)
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", heading)]


def _has(pattern: re.Pattern[str], heading: str) -> bool:
    return any(map(pattern.fullmatch, words_of(heading)))


def source_and_target(header: list[str]) -> tuple[int, int] | None:
    """The columns that are called source and target, or the like."""
    joined = ["".join(words_of(heading)) for heading in header]

    def find(pattern: re.Pattern[str]) -> int | None:
        # Start and End are also Gephi's words for times, so other matches come first.
        return min(
            (i for i, word in enumerate(joined) if pattern.fullmatch(word)),
            key=lambda i: (joined[i] not in ("source", "target"), joined[i] in ("start", "end")),
            default=None,
        )

    source, target = find(_SOURCE), find(_TARGET)
    if source is None or target is None or (joined[source] == "start" and len(header) > 2):
        return None
    return source, target


def are_twins(first: str, second: str) -> bool:
    """Whether two headings differ as those of an edge's ends do: gene1 and gene2, say."""
    for a, b in ((words_of(first), words_of(second)), (list(first), list(second))):
        if len(a) == len(b):
            differences = [frozenset(pair) for pair in zip(a, b, strict=True) if pair[0] != pair[1]]
            if len(differences) == 1 and differences[0] in _COUNTERPARTS:
                return True
    return False


def twins_in(header: list[str]) -> list[tuple[int, int]]:
    pairs = itertools.combinations(enumerate(header), 2)
    return [(i, j) for (i, a), (j, b) in pairs if are_twins(a, b)]


def name_two_ends(header: list[str], source: int, target: int) -> bool:
    """Whether these headings are twins, and not the first of a series such as x1, x2, x3."""
    if max(source, target) >= len(header) or not are_twins(header[source], header[target]):
        return False
    stems = [re.sub(r"\d+|^[a-z]$", "#", heading) for heading in header]
    return stems.count(stems[source]) < 3 or header[source] in ("u", "i")


def is_measure(heading: str) -> bool:
    """Whether the column is called a time, an amount or a type, which describe an edge."""
    return _has(_MEASURES, heading)


def is_weight(heading: str) -> bool:
    return words_of(heading)[:1] in (["weight"], ["weights"])


def is_row_index(header: list[str]) -> bool:
    """Whether the first column is pandas' index, or R's row numbers."""
    return len(header) > 2 and header[0] in ("", "Unnamed: 0")


def describes_vertices(first: str, second: str) -> bool:
    """As `Id,Label` does."""
    return bool(_KEYS.fullmatch("".join(words_of(first)))) and _has(_ATTRIBUTES, second)


def name_unlike_things(first: str, second: str) -> bool:
    """As `userId,movieId` do, and `user_id,friend_id` do not."""
    if are_twins(first, second) or _has(_RELATIONS, first) or _has(_RELATIONS, second):
        return False
    a, b = set(words_of(first)), set(words_of(second))
    if "id" in a & b and a & b == {"id"} and min(len(a), len(b)) > 1:
        return True
    return any(_has(_PEOPLE, p) and _has(_THINGS, t) for p, t in ((first, second), (second, first)))
