// One octant of a spherical shock of radius 0.25, in the cube [0, 0.6]^3.

SetFactory("OpenCASCADE");
DefineConstant[refinement = 1];

Box(1) = {0, 0, 0, 0.6, 0.6, 0.6};
Sphere(2) = {0, 0, 0, 0.25, 0, Pi / 2, Pi / 2};
BooleanFragments{ Volume{1}; Delete; }{ Volume{2}; Delete; }

// Cells are uniform in the ball and grow with the distance from it.
Field[1] = MathEval;
Field[1].F = Sprintf("(0.09 + 0.5 * Max(0, Sqrt(x^2 + y^2 + z^2) - 0.25)) / %g", refinement);
Background Field = 1;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Volume("inside") = {2};
Physical Volume("outside") = {3};
