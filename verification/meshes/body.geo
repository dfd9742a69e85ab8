// The upper half of the flow past a body of half height 1, for a stream along +x. Its nose is an
// ellipse of half height `radius`, or sharp if that is 0. Behind it the flank rises at `angle`
// degrees, and from half the height on at `second`, up to a shoulder at x = 0.

DefineConstant[size = 0.2, radius = 0.3, aspect = 1, angle = 20, second = angle];
DefineConstant[ahead = 1, above = 3, behind = 0.6];

a = angle * Pi / 180;
turn = Atan(aspect * Tan(a)); // where the flank is tangent to the ellipse
low = radius * Cos(turn);
knee = (1 + low) / 2;
xKnee = -(1 - knee) / Tan(second * Pi / 180);
xLow = xKnee - (knee - low) / Tan(a);
xMiddle = xLow + aspect * radius * Sin(turn);
xNose = xMiddle - aspect * radius;

Point(1) = {xNose, 0, 0, (radius > 0) ? Min(size, radius / 2) : size};
Point(3) = {xKnee, knee, 0, size};
Point(4) = {0, 1, 0, size};
Point(5) = {behind, 1, 0, size};
Point(6) = {behind, above, 0, 1.5 * size};
Point(7) = {xNose - ahead, above, 0, 2 * size};
Point(8) = {xNose - ahead, 0, 0, size};
If (radius > 0)
  Point(2) = {xLow, low, 0, Min(size, radius / 2)};
  Point(9) = {xMiddle, 0, 0};
  Ellipse(1) = {1, 9, 1, 2};
  Line(2) = {2, 3};
  flank[] = {1, 2};
Else
  Line(2) = {1, 3};
  flank[] = {2};
EndIf
For i In {3:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {flank[], 3:8};
Plane Surface(1) = {1};

Physical Surface("gas") = {1};
Physical Curve("body") = {flank[], 3, 4};
Physical Curve("outflow") = {5};
Physical Curve("inflow") = {6, 7};
Physical Curve("axis") = {8};
