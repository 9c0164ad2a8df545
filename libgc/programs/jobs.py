"""What Debian's programs are given to do. Each job is a shell command in an empty folder."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Job:
    name: str
    package: str
    # The commands have $size, $here for this folder, and $build for the build's.
    command: str
    # The size for the tests, if they run it, and that for the benchmark.
    short: int | None
    long: int
    # These two are not measured. What `result` prints counts as output.
    prepare: str = ":"
    result: str = ":"
    # Flags of `ulimit`.
    limit: str = ""
    variables: dict[str, str] = field(default_factory=dict)


PAGE = "awk -v tables=$size -f $here/page.awk >page.html"
W3M = "w3m -dump -cols 100 page.html page.html page.html page.html"
GUILE = "guile-3.0 --no-auto-compile -C $build/libgc/programs -L $here -c '(load-from-path \"{}\")' $size"
NIX = "nix-instantiate --eval --strict --store $PWD/store --option substituters '' --arg size $size"
TREE = "for d in $(seq 10); do mkdir -p tree/$d; for f in $(seq 20); do echo $d >tree/$d/file-$f.c; done; done"
SCORE = "awk -v bars=$size -f $here/score.awk >score.ly"
LILYPOND = "lilypond --silent --svg -dno-point-and-click score.ly"
ONE_GIB = f"-v {1 << 20}"

JOBS = (
    Job("w3m", "w3m", W3M, 150, 1000, PAGE),
    Job("w3m-ulimit", "w3m", W3M, 150, 1000, PAGE, limit=ONE_GIB),
    Job("neko", "neko", "neko trees.n $size", 150, 1500, "cp $here/trees.neko .; nekoc trees.neko"),
    Job("guile", "guile-3.0", GUILE.format("words") + " 1", 100, 800),
    Job("guile-threads", "guile-3.0", GUILE.format("words") + " 4", 100, 800),
    Job("guile-ports", "guile-3.0", GUILE.format("ports"), 10000, 100000, limit="-n 1024"),
    Job("guile-children", "guile-3.0", GUILE.format("children"), 100, 400, limit="-n 1024"),
    Job("ecl", "ecl", "ecl --norc --shell $here/algebra.lisp -- $size", 20, 100),
    Job("goo", "goo", "goo <input", 5, 25, '{ cat $here/routes.goo; echo "(main $size)"; } >input'),
    Job("nix", "nix-bin", f"{NIX} $here/packages.nix", 3, 60),
    Job("nix-store", "nix-bin", f"{NIX} --read-write-mode --argstr tree $PWD/tree $here/sources.nix", 10, 150, TREE),
    Job("crystal", "crystal", "crystal tool types classes.cr", 5, 200,
        "awk -v classes=$size -f $here/classes.awk >classes.cr"),
    Job("crystal-fibers", "crystal", "$build/libgc/programs/fibers $size", 20000, 120000),
    Job("asymptote", "asymptote", "asy -noView -user pictures=$size $here/contours.asy", None, 20, result="grep -v ^%% contours.eps"),
    Job("poke", "poke", 'poke -q --quiet --no-hserver -l $here/records.pk -c "survey ($size)"', None, 400),
    Job("lilypond", "lilypond", LILYPOND, None, 8, SCORE, "cat score*.svg"),
    Job("lilypond-ulimit", "lilypond", LILYPOND, None, 8, SCORE, "cat score*.svg", ONE_GIB),
    Job("stalin", "stalin", "stalin -On -c rules.sc", None, 3, "awk -v rules=$size -f $here/rules.awk >rules.sc", "cat rules.c"),
)
