"""From a channel to a selection to its error-rate curve: what does the saved hardware cost in dB?

python examples/link.py [picture.png]
"""

import sys

import numpy as np

import phasebeam as pb

RATE = 1e-3

# 1. The channel. With so small a modulus the symbols are hard to reach, and only strong antennas will do.
problem = pb.generate(antennas=32, users=3, seed=1).replace(modulus=0.405)
channel = problem.channel

# 2. The selection: the fewest antennas that can send every vector of QPSK symbols within the error limit.
result = pb.solve_shared(pb.symbol_problems(problem, "qpsk"), threads=1)
print(f"{result.count} of {problem.antennas} antennas serve all symbols, which is {result.status}.")

# 3. The curves. Each transmitter has the same total power, and chooses its phases anew for the noise.
snr_db = np.arange(-6, 13)
# So few antennas can leave the precoder in a poor local minimum, so it gets several attempts.
selected = pb.error_rates(channel[result.selection], snr_db, "qpsk", attempts=4)
whole = pb.error_rates(channel, snr_db, "qpsk")
linear = pb.error_rates(channel, snr_db, "qpsk", precoder="zero-forcing")

# 4. The cost is the distance between two curves at the error rate that the link needs.
cost_db = pb.required_snr(snr_db, selected, RATE) - pb.required_snr(snr_db, whole, RATE)
saved = problem.antennas - result.count
print(f"Saving {saved} phase shifters and amplifiers costs {cost_db:.1f} dB at a bit error rate of {RATE:g}.")

if __name__ == "__main__" and sys.argv[1:]:
    curves = {f"the selection of {result.count}": selected, "all antennas": whole, "linear zero-forcing": linear}
    pb.plot_error_rates(snr_db, curves, RATE, title="QPSK to 3 users from 32 antennas").savefig(sys.argv[1])
