// A duct whose floor turns up by 15 degrees at x = 0.3.

DefineConstant[size = 0.08, length = 1.5, height = 1.3];

xs[] = {0, 0.3, length, length, 0};
ys[] = {0, 0, (length - 0.3) * Tan(Pi / 12), height, height};
For i In {1:5}
  Point(i) = {xs[i - 1], ys[i - 1], 0, size};
EndFor
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("floor") = {1, 2};
Physical Curve("outflow") = {3};
Physical Curve("top") = {4};
Physical Curve("inflow") = {5};
