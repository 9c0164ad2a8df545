# For the tests that are shell scripts. They run from the top of the tree, with a scratch folder.
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
passed=0
failed=0

# Usage: check SENTENCE COMMAND...
# Any command that fails inside COMMAND fails the test. The output is shown only then.
check() {
    local sentence=$1
    shift
    # Inside an `if` or before `||`, the shell would ignore -e.
    (set -ex -o pipefail; "$@") >"$scratch/log" 2>&1
    if [ $? = 0 ]; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        echo "FAIL: $sentence"
        sed 's/^/    /' "$scratch/log"
    fi
}

# The shell ignores -e for `! command` too.
fails() {
    if "$@"; then return 1; fi
}

# Usage: finish LABEL
finish() {
    echo "$1: $passed passed, $failed failed"
    [ "$failed" = 0 ]
}
