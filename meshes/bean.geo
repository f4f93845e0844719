// A smooth body that is not convex: r = 1 + 0.35 cos 2t + 0.1 sin 3t.
n = 360;
For k In {0:n - 1}
  t = 2 * Pi * k / n;
  r = 1 + 0.35 * Cos(2 * t) + 0.1 * Sin(3 * t);
  Point(k + 1) = {r * Cos(t), r * Sin(t), 0};
EndFor
Spline(1) = {1:n / 2 + 1};
Spline(2) = {n / 2 + 1:n, 1};
Curve Loop(1) = {1, 2};
Plane Surface(1) = {1};

Physical Curve("upper") = {1};
Physical Curve("lower") = {2};
Physical Surface("body") = {1};
