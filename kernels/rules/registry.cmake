# Every built-in rule: its header in this folder, and the structs that it holds. The parser, `lyapsim list`, theory, the
# back ends and the tests all take their lists from here.
add_rule(sa.hpp Sa MatrixSa)
add_rule(watkins.hpp Watkins)
add_rule(averaged.hpp Averaged)
add_rule(snr.hpp Snr)
add_rule(zap.hpp Zap)
add_rule(polsa.hpp Polsa)
add_rule(polsa_d.hpp PolsaD)
add_rule(nesa.hpp Nesa NesaDifference)
add_rule(ideal.hpp SnrIdeal PolsaIdeal)
add_rule(heavy_ball.hpp HeavyBall)
add_rule(speedy.hpp Speedy)
add_rule(noise_sum.hpp NoiseSum)
