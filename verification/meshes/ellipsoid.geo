// The front of an ellipsoid with half-axes a, b and c, for a stream along +x, between two planes of symmetry.
// Nothing here fits the shock.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.19, a = 1, b = 1, c = 1, ahead = 1.6, aside = 2.4 ];
Sphere(1) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2}; Sphere(2) = {0, 0, 0, 1, 0, Pi / 2, Pi / 2};
Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Volume{1, 2}; }
Dilate {{0, 0, 0}, {ahead, aside, aside}} { Volume{1}; }
Dilate {{0, 0, 0}, {a, b, c}} { Volume{2}; }
BooleanDifference(5) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

Field[1] = MathEval;
Field[1].F = Sprintf("%g * (1 + 0.35 * Sqrt(y^2 + z^2))", size);
Background Field = 1;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeExtendFromBoundary = 0;

e = 0.01;
exit[] = Surface In BoundingBox{-e, -9, -9, e, 9, 9};
mirror[] = {Surface In BoundingBox{-9, -e, -9, 9, e, 9}, Surface In BoundingBox{-9, -9, -e, 9, 9, e}};
far[] = Surface{:}; far[] -= {exit[], mirror[]};
one[] = BoundingBox Surface{far[0]}; other[] = BoundingBox Surface{far[1]};
body[] = far[one[0] < other[0]]; far[] -= body[];
Physical Volume("gas") = {5};
Physical Surface("exit") = {exit[]}; Physical Surface("mirror") = {mirror[]};
Physical Surface("body") = {body[]}; Physical Surface("far") = {far[]};
