# Prints a crystal program with `classes` classes that can be read from JSON, for its compiler to check.
BEGIN {
    print "require \"json\"\nabstract class Message\n  include JSON::Serializable\nend"
    for (n = 0; n < classes; n++) {
        print "class Message" n " < Message\n  getter id : Int32\n  getter tags : Array(String)"
        print "  getter replies : Hash(String, Message" int(n / 2) ")?\nend"
        print "tags" n " = Message" n ".from_json(ARGV[0]).tags.map { |tag| {tag, " n "} }.to_h"
    }
}
