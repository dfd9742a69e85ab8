// A duct of unit width along x, square or round, with a flat shock across it at x = 0.5.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.4, length = 11, round = 0 ];
xs[] = {0, 0.5, length};
For i In {0:1}
  If (round)
    Cylinder(i + 1) = {xs[i], 0.5, 0.5, xs[i + 1] - xs[i], 0, 0, 0.5};
  Else
    Box(i + 1) = {xs[i], 0, 0, xs[i + 1] - xs[i], 1, 1};
  EndIf
EndFor
BooleanFragments{ Volume{1}; Delete; }{ Volume{2}; Delete; }
Mesh.MeshSizeMax = size;
Mesh.MeshSizeFromPoints = 0;

inflow[] = Surface In BoundingBox{-0.01, -9, -9, 0.01, 9, 9};
wall[] = Abs(CombinedBoundary{ Volume{:}; }); wall[] -= inflow[];
Physical Volume("behind") = {1}; Physical Volume("ahead") = {2};
Physical Surface("inflow") = {inflow[]}; Physical Surface("wall") = {wall[]};
