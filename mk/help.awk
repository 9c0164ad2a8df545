# Prints `make help` from the makefiles' `target: ## description` lines. The targets in `first` open
# it, in that order. Any other is grouped by the start of its name, or else by its makefile.

function group_of(target, file) {
    if (target ~ /^(lint|format)/)
        return "Checking the code"
    if (target ~ /^(un)?install/)
        return "Installing and packaging"
    if (target ~ /^bench/)
        return "Benchmarks"
    if (target ~ /^test-/ && file != "tests/tests.mk")
        return "Tests of one area"
    if (target ~ /^test/ || file ~ /^tests\//)
        return "Tests"
    if (file ~ /^bench\//)
        return "Benchmarks"
    if (file ~ /^packaging\//)
        return "Installing and packaging"
    return file ~ /kmod/ ? "The kernel module" : "Building"
}

/^[a-z][a-z0-9+-]*:.* ## / {
    target = substr($0, 1, index($0, ":") - 1)
    line[target] = sprintf("  make %-21s %s", target, substr($0, index($0, " ## ") + 4))
    group[target] = group_of(target, FILENAME)
}

END {
    count = split(first, targets, " ")
    print "To start with"
    for (i = 1; i <= count; i++) {
        print line[targets[i]]
        delete group[targets[i]]
    }
    count = split("Building,Installing and packaging,The kernel module,Benchmarks," \
        "Checking the code,Tests,Tests of one area", titles, ",")
    sort = "LC_ALL=C sort"
    for (i = 1; i <= count; i++) {
        print "\n" titles[i]
        fflush()
        for (target in group)
            if (group[target] == titles[i])
                print line[target] | sort
        close(sort)
    }
}
