# Copies a source tree into the store, less what its ignore patterns match. nix calls the filter
# on a coroutine.
{ size, tree }:
with builtins;
let
  patterns = n: genList (i: "*.tmp${toString i}") 40 ++ [ "*.o" "file-${toString n}.*" ];
  regex = replaceStrings [ "." "*" ] [ "\\." ".*" ];
  keeps = n: path: type: all (pattern: match (regex pattern) (baseNameOf path) == null) (patterns n);
  copy = n: baseNameOf (filterSource (keeps n) (/. + tree));
in
genList copy size ++ [ "the end" ]
