"""The figures that the five papers print for their own algorithms, in each suite's order.

They are kept as text, since the digits printed say how closely a figure can be matched.
"?" marks one that the copy of the paper which we worked from does not show.
"""

# Abdel-Basset et al. (2023): the means of Tables 2, 3, 5, 7, 9, 10, 11, 13, 14 and 15.
SWO_CLASSIC = """0 0 0 0 41.8867 3.08e-9 7.03e-4 -1.85e4 0 8.88e-16 0 1.42e-11 1.11e-9 0.998
    0.000307 -1.031628 0.3979 3.0000 -3.8628 -3.3220 -10.1532 -10.4029 -10.5364"""
SWO_CEC2014 = "? 300.000 ? ? 700.029 800.000 908.198 1001.098 1900.286 2103.956 2200.280 ? ?"
SWO_CEC2017 = """? 300.000 ? 600.000 716.659 808.039 900.000 1401.953 1701.510 1800.756 1900.087
    2000.510 2214.042 2286.854 2611.082 2554.254 2888.000 3088.000"""
SWO_APPLICATIONS = {
    "welded_beam": "1.72486585",
    "pressure_vessel": "5885.43417",
    "pv_single": "7.7300e-4",
    "pv_double": "7.422e-4",
    "pv_triple": "7.648e-4",
}

# Peraza-Vazquez et al. (2022): the means of Table 2, and the best runs of Tables 6 to 12.
JSOA_FUNCTIONS = """8.36e-67 0 5.54e-39 5.35e-40 4.448e-45 5.87e-296 3.61e-66 1.20e-66 -1.0000
    4.93e-62 -8.88e-16 -4.5900 0.9000 4.46e-4 0 3.32e-1 3.40e-38 3.16e-28 1.17e-13 -1.0000"""
JSOA_APPLICATIONS = {
    "process_flow_sheeting": "1.076554818",
    "process_synthesis": "2.924951207",
    "refrigeration": "0.034988",
    "welded_beam_cec2020": "1.670217749",
    "pid_ball_hoop": "3.2915",
    "harmonic_elimination": "3.49e-31",
}

# Chen et al. (2022): the means of Tables 5, 13, 15 and 17.
ESOA_FUNCTIONS = "0 0 0 0 28.1 5.20 2.26e-5"
ESOA_APPLICATIONS = {"himmelblau": "-30615.4", "spring": "0.0127839", "three_bar_truss": "263.909"}

# Abu-Hashem and Shambour (2024): the medians at 10-D.
IBWO_FUNCTIONS = """2.97e-33 1.19e-11 9.55e-16 8.19 1.08e-5 1.41e-10 2.15e-6 0.151 0.225 0.490
    0.0976 2.50e-6 1.45e-11 8.37e-11 1.99e-9 2.48e-5 1.15e-27 9.13e-3 4.59e-6 0 4.77e-5 8.41e-24
    1.62e-141 3.95e-83 2.81e-10 0 42.8 1.07e-12 0 -1.9730 1 -200 3.84e-161 -14.3422 2.43e-7 3.05e-3
    0.125 0.0999 0.667"""

# Semchedine and Bensoula (2022): the medians of Table 3 at 10-D.
MBWO_FUNCTIONS = """8.24e-13 1.03e-16 0 5.46e-6 2.05e-6 1.12e-7 0.670 1.34e-42 95.3 3.15e-8 0.0998
    1.00 3.84e-6 1.85e-11 4.30e-8 -1 0 -186.73 -2.0626"""

# The MBWO paper's Table 3: plain BWO's medians in 10-D.
BWO_FUNCTIONS = """
    1.43e-10 3.37e-15 8.66e-16 9.90e-5 2.17e-5 9.03e-8 0.677 1.39e-39 173 5.95e-5 0.109 1.01
    3.88e-5 1.14e-7 4.82e-2 -1 0 -186.73 -2.0417
"""
