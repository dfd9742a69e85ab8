// A diamond of unit chord, with flanks at `angle` degrees, in a box that its waves leave at the rear.

DefineConstant[size = 0.08, angle = 10];

half = Tan(angle * Pi / 180) / 2;
xs[] = {0, 0.5, 1, 0.5, -0.2, 1.5, 1.5, -0.2};
ys[] = {0, half, 0, -half, -1.5, -1.5, 1.5, 1.5};
For i In {1:8}
  Point(i) = {xs[i - 1], ys[i - 1], 0, (i <= 4) ? size : 2.5 * size};
EndFor
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Line(4 + i) = {4 + i, 5 + i % 4};
EndFor
Curve Loop(1) = {5:8};
Curve Loop(2) = {1:4};
Plane Surface(1) = {1, 2};

Physical Surface("gas") = {1};
Physical Curve("body") = {1:4};
Physical Curve("outflow") = {6};
Physical Curve("inflow") = {5, 7, 8};
