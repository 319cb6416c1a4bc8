"""Your solution. From a file: twinopt check polygon examples/polygon.csv"""

from twinopt.compare import judge

if __name__ == "__main__":
    print(judge("polygon", [3.0, 4.0]))
    print(judge("polygon", [3.2, 4.0]))
    print(judge("rosenbrock", [-0.96205109, 0.93573953, 0.88071386, 0.77787813, 0.60509438]))
