\ Written by hqp-wrap, model format 4
Minimize
 obj: - 1 x - 2 y + 0 grip_t + 0 grip_u0
  + 0 grip_u1
Subject To
 grip_t_is: - 0.25 y + 1 grip_t = 1
 grip_u0_is: - 1 x + 1 grip_u0 = 0.5
 grip_u1_is: - 1 y + 1 grip_u1 = 0
 grip: [ - 1 grip_t^2 + 1 grip_u0^2 + 1 grip_u1^2 ] <= 0
 risk: 1 x
  + [ 2 x^2 + 1 x * y + 1 y^2 ] <= 3
Bounds
 x >= 2
 y >= 2
 grip_t >= 0
 grip_u0 free
 grip_u1 free
End
