# Prints a piano piece of `bars` bars, for lilypond to engrave.
function staff(clef, octave,    bar, note) {
    print "\\new Staff { \\clef " clef
    for (bar = 0; bar < bars; bar++) {
        for (note = 0; note < 8; note++) {
            state = (state * 75 + 74) % 65537
            printf "%s%s8%s ", substr("cdefgab", state % 7 + 1, 1), octave, note == 0 ? "(" : note == 3 ? ")" : ""
        }
        print "|"
    }
    print "}"
}

BEGIN {
    print "\\version \"2.24.0\" \\header { title = \"the end\" tagline = ##f } \\new PianoStaff <<"
    staff("treble", "'")
    staff("bass", "")
    print ">>"
}
