about: "The SINR-energy boundary of one draw, chosen by seed and first_realization"
figure: region
schemes: [nonlinear, linear]
region_points: 25
