# Evaluates packages, and copies their source trees into the store, less what the ignore patterns
# match. nix calls the filter on a coroutine, where libgc never collects.
{ size, tree }:
with builtins;
let
  patterns = n: genList (i: "*.tmp${toString i}") 40 ++ [ "*.o" "file-${toString n}.*" ];
  regex = replaceStrings [ "." "*" ] [ "\\." ".*" ];
  keeps = n: path: type: all (pattern: match (regex pattern) (baseNameOf path) == null) (patterns n);
  copy = n: baseNameOf (filterSource (keeps n) (/. + tree));
in
import ./packages.nix { size = 3; } ++ genList copy size ++ [ "copied" ]
