// A steel plate with an air pocket. Mesh it with: gmsh -2 plate.geo
size = 0.12;
Point(1) = {0, 0, 0, size};
Point(2) = {2, 0, 0, size};
Point(3) = {2, 1, 0, size};
Point(4) = {0, 1, 0, size};
Point(5) = {0.5, 0.25, 0, size};
Point(6) = {1.5, 0.35, 0, size};
Point(7) = {1.3, 0.8, 0, size};
Point(8) = {0.6, 0.7, 0, size};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Line(4 + i) = {4 + i, i % 4 + 5};
EndFor
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
Plane Surface(2) = {2};
Physical Surface("steel", 1) = {1};
Physical Surface("air", 2) = {2};
Physical Curve("cold", 3) = {4};
Physical Curve("top", 4) = {3};
