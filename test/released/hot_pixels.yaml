# Made by tm1405 defects. Each hot pixel is [x, y] on the sensor, counted from 0.
serial: 00189
hot_pixels:
- [357, 139]
- [515, 163]
- [669, 216]
- [1066, 465]
- [203, 542]
- [182, 545]
- [652, 622]
- [712, 721]
- [236, 722]
- [1141, 770]
- [784, 964]
- [972, 977]
