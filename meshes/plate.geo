// A flat plate from x = 0 on, with layers whose first is `first` thick. The left side is split at
// the height `entry`, where a shock may enter.

DefineConstant[size = 0.1, first = 1e-3, length = 2, height = 1, entry = 0.715345];

xs[] = {-0.2, 0, length, length, -0.2, -0.2};
ys[] = {0, 0, 0, height, height, entry};
sizes[] = {size, size / 4, size, 2 * size, 2 * size, 1.5 * size};
For i In {1:6}
  Point(i) = {xs[i - 1], ys[i - 1], 0, sizes[i - 1]};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Field[1] = BoundaryLayer;
Field[1].CurvesList = {1, 2};
Field[1].PointsList = {1, 3};
Field[1].Size = first;
Field[1].Ratio = 1.35;
Field[1].Thickness = 0.06;
Field[1].Quads = 0;
BoundaryLayer Field = 1;
Mesh.ElementOrder = 2;  // lets a shock curve, also at degree 1

Physical Surface("gas") = {1};
Physical Curve("symmetry") = {1};
Physical Curve("plate") = {2};
Physical Curve("outflow") = {3};
Physical Curve("above") = {4, 5};
Physical Curve("inflow") = {6};
