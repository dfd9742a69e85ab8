// A ramp of 30 degrees that starts at the origin. A shock starts on the line x = -0.1.

DefineConstant[size = 0.05];

Point(1) = {-0.4, 0, 0, size};
Point(2) = {-0.1, 0, 0, size};
Point(3) = {0, 0, 0, size};
Point(4) = {2.4, 2.4 * Tan(Pi / 6), 0, size};
Point(5) = {2.4, 2.2, 0, size};
Point(6) = {-0.1, 2.2, 0, size};
Point(7) = {-0.4, 2.2, 0, size};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Line(8) = {2, 6};

Curve Loop(1) = {1, 8, 6, 7};
Curve Loop(2) = {2:5, -8};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("behind") = {1};
Physical Surface("ahead") = {2};
Physical Curve("inflow") = {7};
Physical Curve("wall") = {1:6};
