description: The config's `sweeps`. The values under `vary` are checked against the problem file.
type: [object, "null"]
additionalProperties:
  type: [object, "null"]
  additionalProperties: false
  required: [file]
  properties:
    file: {type: string, minLength: 1}
    command: {enum: [solve, converge, eigen, evolve]}
    vary:
      type: [object, "null"]
      additionalProperties: {description: "A list, a range, a pattern of files, or one value."}
    levels: {type: integer, minimum: 2, maximum: 12}
    count: {type: integer, minimum: 1, maximum: 2000}
