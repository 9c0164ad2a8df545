# Turns the public headers, which are the reference in brief, into the body of kgc(3).

function escaped(text,    parts, count, result, i) {
    count = split(text, parts, "\\")
    for (i = 1; i <= count; i++)
        result = result (i > 1 ? "\\e" : "") parts[i]
    gsub(/-/, "\\-", result)
    return "\\&" result
}

function enter(mode) {
    if (mode == now)
        return
    if (now == "code")
        print ".EE\n.RE"
    if (mode != "")
        print (mode == "code" ? ".PP\n.RS 4\n.EX" : ".PP")
    now = mode
}

FNR == 1 { in_comment = 0; in_macro = 0; enter("") }

# A file starts by saying what it is.
FNR == 1 && FILENAME ~ /plain/ { print ".SS Plain objects" }
FNR == 1 && FILENAME !~ /plain/ { skips = 1 }
skips { skips = $0 !~ /\*\/$/; next }

in_macro { in_macro = /\\$/; next }

/^\/\* ---- / {
    enter("")
    title = $0
    gsub(/^\/\* ---- | ----.*$/, "", title)
    print ".SS " title
    in_comment = $0 !~ /\*\/$/
    next
}

/^\/\*/ || in_comment {
    in_comment = $0 !~ /\*\/$/
    text = $0
    sub(/ *\*\/$/, "", text)
    sub(/^(\/\*| \*) */, "", text)
    enter(text == "" ? "" : "text")
    if (text != "")
        print escaped(text)
    next
}

/^#define KGC_[A-Z_]*[A-Z]\(/ || /^#define KGC_HISTOGRAM/ {
    in_macro = /\\$/
    text = $0
    if (text ~ /\(/)
        text = substr(text, 9, index(text, ")") - 8)
    enter("code")
    print escaped(text)
    next
}

/^(#|extern "C"|}$)/ || /kgc_[a-z_]*_ / { next }
/^$/ { if (now == "text") enter(""); next }

{
    text = $0
    sub(/^KGC_(API|INLINE)_ /, "", text)
    enter("code")
    print escaped(text)
}

END { enter("") }
