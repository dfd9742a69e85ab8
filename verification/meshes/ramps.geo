// A floor that turns up to `first` degrees at the origin, and to `second` degrees at x = `knee`.

DefineConstant[size = 0.04, first = 15, second = 35, knee = 0.8];
DefineConstant[start = -0.1, end = 1.25, height = 0.8];

rise = knee * Tan(first * Pi / 180);
xs[] = {start, 0, knee, end, end, start};
ys[] = {0, 0, rise, rise + (end - knee) * Tan(second * Pi / 180), height, height};
For i In {1:6}
  Point(i) = {xs[i - 1], ys[i - 1], 0, size};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("floor") = {1:3};
Physical Curve("outflow") = {4};
Physical Curve("top") = {5};
Physical Curve("inflow") = {6};
