* Written by hqp-wrap, model format 4
NAME model FREE
ROWS
 N obj
 E grip_t_is
 E grip_u0_is
 E grip_u1_is
 L grip
 L risk
COLUMNS
 x obj -1
 x grip_u0_is -1
 x risk 1
 y obj -2
 y grip_t_is -0.25
 y grip_u1_is -1
 grip_t obj 0
 grip_t grip_t_is 1
 grip_u0 obj 0
 grip_u0 grip_u0_is 1
 grip_u1 obj 0
 grip_u1 grip_u1_is 1
RHS
 rhs grip_t_is 1
 rhs grip_u0_is 0.5
 rhs risk 3
BOUNDS
 LO bnd x 2
 LO bnd y 2
 LO bnd grip_t 0
 FR bnd grip_u0
 FR bnd grip_u1
QCMATRIX grip
 grip_t grip_t -1
 grip_u0 grip_u0 1
 grip_u1 grip_u1 1
QCMATRIX risk
 x x 2
 x y 0.5
 y x 0.5
 y y 1
ENDATA
