\ Written by hqp-wrap, model format 1
\ an irreducible conflict
Minimize
 obj: 0 coal_1 + 0 coal_2 + 0 coal_3 + 0 gas_1 + 0 gas_3 + 0 battery_1
  + 0 battery_3
Subject To
 demand_1: 1 coal_1 + 1 gas_1 + 1 battery_1 = 180
 demand_3: 1 coal_3 + 1 gas_3 + 1 battery_3 = 480
 ramp_up_2: - 1 coal_1 + 1 coal_2 <= 40
 ramp_up_3: - 1 coal_2 + 1 coal_3 <= 40
Bounds
 coal_1 free
 coal_2 free
 coal_3 free
 0 <= gas_1 <= inf
 -inf <= gas_3 <= 120
 -30 <= battery_1 <= inf
 -inf <= battery_3 <= 40
End
