# Evaluates a set of packages with overlays and dependencies, as a distribution's is.
{ size }:
with builtins;
let
  fix = f: let self = f self; in self;
  extend = base: overlay: self: let super = base self; in super // overlay self super;
  name = n: "package-${toString n}";
  package = self: n: rec {
    pname = name n;
    version = "${toString (n / 100)}.${toString (n - n / 100 * 100)}";
    inputs = if n == 0 then [ ] else map (d: self.${name (n / d)}) [ 2 3 5 7 ];
    flags = genList (i: "--with-feature-${toString (i * n)}") 12;
    meta = { description = replaceStrings [ "-" ] [ " " ] pname; parts = splitVersion version; };
    hash = hashString "sha256" (toJSON { inherit flags meta; inputs = catAttrs "hash" inputs; });
  };
  base = self: listToAttrs (genList (n: { name = name n; value = package self n; }) 2000);
  overlay = n: self: super:
    mapAttrs (_: old: old // { flags = old.flags ++ [ "-O${toString n}" ]; }) super;
  variant = n: fix (foldl' extend base (genList (i: overlay (n + i)) 3));
  digest = set: hashString "md5" (concatStringsSep " "
    (concatMap (p: [ p.hash ] ++ sort lessThan p.flags) (attrValues set)));
in
genList (n: digest (variant n)) size ++ [ "the end" ]
