* Written by hqp-wrap, model format 3
* an irreducible conflict
NAME model FREE
ROWS
 N obj
 E load
 L most
 G least
COLUMNS
 heat obj 0
 heat load 1
 heat most 1
 heat least 1
 MARKER 'MARKER' 'INTORG'
 on obj 0
 on most -100
 on least -40
 MARKER 'MARKER' 'INTEND'
RHS
 rhs load 20
BOUNDS
 FR bnd heat
 LO bnd on 0
 UP bnd on 1
ENDATA
