// A wind tunnel [0, 3] x [0, 1] with a step of height 0.2 at x = 0.6.

DefineConstant[size = 0.04];

xs[] = {0, 0.6, 0.6, 3, 3, 0};
ys[] = {0, 0, 0.2, 0.2, 1, 1};
For i In {1:6}
  Point(i) = {xs[i - 1], ys[i - 1], 0, size};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("inflow") = {6};
Physical Curve("outflow") = {4};
Physical Curve("wall") = {1:3, 5};
