// Draws the contour lines of a few functions. `-user pictures=3` draws three pictures.
import contour;

int pictures = 1;
usersetting();

for (int n = 1; n <= pictures; ++n) {
  picture page;
  size(page, 300);
  real height(real x, real y) { return sin(x + n / 10) * cos(y) + sin(x * y / 3) / 2; }
  guide[][] lines = contour(height, (0, 0), (6, 6), sequence(-4, 4) / 4, 40);
  draw(page, lines, blue);
  real total = 0;
  for (guide[] level : lines)
    for (guide line : level)
      total += arclength(line);
  shipout("contours", page, format="eps");
  write(total);
}
write("the end");
