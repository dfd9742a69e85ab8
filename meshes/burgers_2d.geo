// The square [-1, 1]^2 as 8 by 8 squares, each cut into two triangles, with the rectangle
// [-0.75, 0] x [-0.5, 0.5] marked out for a ramp that ends in a shock.

// A whole number: each square is divided into this many along each side.
DefineConstant[refinement = 1];

size = 0.25 / refinement;
xs[] = {-1, -0.75, 0, 1};
ys[] = {-1, -0.5, 0.5, 1};

// These lines cut the square into 3 by 3 blocks. The corner in column i and row j has the number
// n = 1 + i + 4 j. From it, curve 100 + n runs right and curve 200 + n runs up, round block n.
For j In {0:3}
  For i In {0:3}
    n = 1 + i + 4 * j;
    Point(n) = {xs[i], ys[j], 0};
    If (i > 0)
      Line(99 + n) = {n - 1, n};
      Transfinite Curve{99 + n} = Round((xs[i] - xs[i - 1]) / size) + 1;
    EndIf
    If (j > 0)
      Line(196 + n) = {n - 4, n};
      Transfinite Curve{196 + n} = Round((ys[j] - ys[j - 1]) / size) + 1;
    EndIf
  EndFor
EndFor

For j In {0:2}
  For i In {0:2}
    n = 1 + i + 4 * j;
    Curve Loop(n) = {100 + n, 201 + n, -(104 + n), -(200 + n)};
    Plane Surface(n) = {n};
    Transfinite Surface{n} = {n, n + 1, n + 5, n + 4} Right;
  EndFor
EndFor

Physical Surface("ramp") = {6};
Physical Surface("rest") = {1:3, 5, 7, 9:11};
Physical Curve("shock") = {207};
Physical Curve("sides") = {106, 110};
Physical Curve("foot") = {206};
Physical Curve("boundary") = {101:103, 113:115, 201, 205, 209, 204, 208, 212};
