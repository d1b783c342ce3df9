Minimize
 cost: heat
Subject To
 least: heat - 40 on >= 0
 most: heat - 100 on <= 0
 load: heat = 20
Binaries
 on
End
