Minimize
 cost: heat + 7 on
Subject To
 least: heat - 40 on >= 0
 most: heat - 100 on <= 0
 load: heat = 50
Binaries
 on
End
