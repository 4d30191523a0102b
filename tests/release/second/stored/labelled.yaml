image: labels.png
label: 2
voxel_size: [0.1, 0.125]
smoothing: 0.25
source: {image: field.npy}
diffusion: {image: field.npy, voxel_size: [0.1, 0.125]}
reaction: 2
spacing: 0.1
degree: 1
