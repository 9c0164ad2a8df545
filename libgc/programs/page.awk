# Prints an HTML page of nested tables, which w3m lays out with much garbage.
function words(count,    text) {
    for (text = ""; count--;)
        text = text " w" (state = (state * 75 + 74) % 65537)
    return text
}

BEGIN {
    print "<html><body>"
    for (table = 0; table < tables; table++) {
        print "<h2>" words(3) "</h2><table border=1>"
        for (row = 0; row < 6; row++) {
            print "<tr><td><a href='#" row "'>" words(2) "</a><td><b>" words(9) "</b> &amp; &eacute;"
            print "<td><table><tr><td>" words(3) "<td><ul><li>" words(2) "</ul></table>"
        }
        print "</table>"
    }
    print "<p>the end</p></body></html>"
}
