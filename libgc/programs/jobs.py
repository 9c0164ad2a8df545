"""What Debian's programs are given to do. Each job is a shell command in an empty folder."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Job:
    name: str
    # The commands have $size, $here for this folder, and $build for what was built from it.
    command: str
    # The size for the tests and that for the benchmark, or 0 if the job is not one of theirs.
    short: int
    long: int
    # These two are not measured. What `result` prints counts as output.
    prepare: str = ":"
    result: str = ":"
    # Flags of `ulimit`.
    limit: str = ""
    # Output that shows it came to the end, since not all programs exit with an error.
    last_words: str = "the end"
    test_variables: dict[str, str] = field(default_factory=dict)
    # libgc crashes if it collects on one of nix's coroutines, so those sizes fit nix's first heap.
    libgc_can_collect: bool = True

    def collects_on(self, library: str) -> bool:
        return library != "libgc" or self.libgc_can_collect

    def test_variables_on(self, library: str) -> dict[str, str]:
        return self.test_variables if self.collects_on(library) else {}


def guile(script: str, more: str = "") -> str:
    load = f"'(load-from-path \"{script}\")'"
    return f"guile-3.0 --no-auto-compile -L $here -C $build -c {load} $size {more}"


def generate(script: str, name: str, file: str) -> str:
    return f"awk -v {name}=$size -f $here/{script}.awk >{file}"


ONE_GIB = f"-v {1 << 20}"
DESCRIPTORS = "-n 1024"
ECL = "ecl --norc --shell $here/algebra.lisp -- $size"
NIX = "nix-instantiate --eval --strict --store $PWD/store --option substituters '' --arg size $size"
# nix otherwise starts with a heap of 384 MiB, which a short job would not fill.
SMALL_START = {"GC_INITIAL_HEAP_SIZE": "1M"}

W3M = Job(
    "w3m",
    "w3m -dump -cols 100 page.html page.html page.html page.html",
    short=150,
    long=1000,
    prepare=generate("page", "tables", "page.html"),
)
LILYPOND = Job(
    "lilypond",
    "lilypond --silent --svg -dno-point-and-click score.ly",
    short=0,
    long=8,
    prepare=generate("score", "bars", "score.ly"),
    result="cat score*.svg",
)

JOBS = (
    W3M,
    replace(W3M, name="w3m-ulimit", limit=ONE_GIB),
    Job(
        "neko",
        "neko trees.n $size",
        short=300,
        long=1500,
        prepare="cp $here/trees.neko .; nekoc trees.neko",
    ),
    Job("guile", guile("words", "1"), short=100, long=800),
    Job("guile-threads", guile("words", "4"), short=100, long=800),
    Job("guile-ports", guile("ports"), short=10000, long=100000, limit=DESCRIPTORS),
    Job("guile-children", guile("children"), short=180, long=400, limit=DESCRIPTORS),
    Job("guile-tour", guile("tour"), short=1, long=0),
    Job("ecl", ECL, short=15, long=100),
    Job("ecl-limit", f"{ECL} overflow", short=5, long=0, last_words="at the limit\nthe end"),
    Job(
        "goo",
        "goo <input",
        short=8,
        long=25,
        prepare='{ cat $here/routes.goo; echo "(main $size)"; } >input',
    ),
    Job("nix", f"{NIX} $here/packages.nix", short=6, long=80, test_variables=SMALL_START),
    Job(
        "nix-store",
        f"{NIX} --read-write-mode --argstr tree $PWD/tree $here/sources.nix",
        short=30,
        long=120,
        prepare="mkdir -p tree/{1..10}; touch tree/{1..10}/file-{1..20}.c",
        test_variables=SMALL_START,
        libgc_can_collect=False,
    ),
    Job(
        "crystal",
        "crystal tool types classes.cr",
        short=5,
        long=300,
        prepare=generate("classes", "classes", "classes.cr"),
        last_words="tags4 : Hash(String, Int32)",
    ),
    Job("crystal-fibers", "$build/fibers $size", short=20000, long=120000),
    Job(
        "asymptote",
        "asy -noView -user pictures=$size $here/contours.asy",
        short=0,
        long=20,
        result="grep -v ^%% contours.eps",
    ),
    Job(
        "poke",
        'poke -q --quiet --no-hserver -l $here/records.pk -c "survey ($size)"',
        short=0,
        long=500,
    ),
    LILYPOND,
    replace(LILYPOND, name="lilypond-ulimit", limit=ONE_GIB),
    Job(
        "stalin",
        "stalin -On -c rules.sc",
        short=0,
        long=3,
        prepare=generate("rules", "rules", "rules.sc"),
        result="cat rules.c",
        last_words="int main(",
    ),
)
