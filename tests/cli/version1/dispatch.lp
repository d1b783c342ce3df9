\ Three hours of power dispatch: a coal plant that ramps slowly, a gas plant and a battery.
\ Power is in MW, and the battery's charge in MWh.
Minimize
 cost: 20 coal_1 + 20 coal_2 + 20 coal_3 + 45 gas_1 + 45 gas_2 + 45 gas_3
  + [ 0.04 coal_1^2 + 0.04 coal_2^2 + 0.04 coal_3^2 + 0.1 gas_1^2 + 0.1 gas_2^2 + 0.1 gas_3^2
  + 0.2 battery_1^2 + 0.2 battery_2^2 + 0.2 battery_3^2 ] / 2
Subject To
 demand_1: coal_1 + gas_1 + battery_1 = 180
 demand_2: coal_2 + gas_2 + battery_2 = 260
 demand_3: coal_3 + gas_3 + battery_3 = 480
 ramp_up_2: coal_2 - coal_1 <= 40
 ramp_up_3: coal_3 - coal_2 <= 40
 ramp_down_2: coal_2 - coal_1 >= -40
 ramp_down_3: coal_3 - coal_2 >= -40
 store_1: charge_1 + battery_1 = 50
 store_2: charge_2 - charge_1 + battery_2 = 0
 store_3: charge_3 - charge_2 + battery_3 = 0
Bounds
 100 <= coal_1 <= 400
 100 <= coal_2 <= 400
 100 <= coal_3 <= 400
 0 <= gas_1 <= 120
 0 <= gas_2 <= 120
 0 <= gas_3 <= 120
 -30 <= battery_1 <= 40
 -30 <= battery_2 <= 40
 -30 <= battery_3 <= 40
 0 <= charge_1 <= 100
 0 <= charge_2 <= 100
 0 <= charge_3 <= 100
End
