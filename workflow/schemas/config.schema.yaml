$schema: https://json-schema.org/draft/2020-12/schema
description: The config after all its layers are merged. A section that is null is left out of the run.
type: object
additionalProperties: false
properties:
  max_level: {type: [integer, "null"], minimum: 0}
  gamma: {type: [number, "null"], exclusiveMinimum: 0, maximum: 10000}
  ranks: {type: [integer, "null"], minimum: 1, maximum: 100000}
  tables:
    type: [object, "null"]
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [surface, epsilon, levels]
      properties:
        # Each of the first five is one value, or a list of them.
        surface:
          {type: [string, array], minLength: 1, minItems: 1, uniqueItems: true, items: {type: string, minLength: 1}}
        degree:
          type: [integer, array]
          minimum: 1
          maximum: 2
          minItems: 1
          uniqueItems: true
          items: {type: integer, minimum: 1, maximum: 2}
        q: {type: [integer, array], minimum: 1, minItems: 1, uniqueItems: true, items: &q {type: integer, minimum: 1}}
        gamma:
          type: [number, array]
          exclusiveMinimum: 0
          maximum: 10000
          minItems: 1
          uniqueItems: true
          items: {type: number, exclusiveMinimum: 0, maximum: 10000}
        profile_power:
          type: [integer, array]
          minimum: 1
          maximum: 40
          minItems: 1
          uniqueItems: true
          items: {type: integer, minimum: 1, maximum: 40}
        h: &length {type: number, minimum: 1.0e-9}
        epsilon: *length
        levels: &levels {type: integer, minimum: 1, maximum: 12}
        mesh: &mesh {enum: [submesh, direct]}
        solver: &solver {enum: [jacobi, multigrid, cholesky]}
        condition: {type: boolean}
  example3:
    type: [object, "null"]
    additionalProperties: false
    required: [q, h, epsilon, reactions, mesh, solver, surface_fem_spacing]
    properties:
      q: *q
      h: *length
      epsilon: *length
      reactions:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: number, exclusiveMinimum: 0}
      mesh: *mesh
      solver: *solver
      surface_fem_spacing: *length
  theorem:
    type: [object, "null"]
    additionalProperties: false
    required: [h, gammas, qs]
    properties:
      h: *length
      gammas:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: number, exclusiveMinimum: 1}
      qs: {type: array, minItems: 1, uniqueItems: true, items: *q}
  corrected:
    type: [object, "null"]
    additionalProperties: false
    required: [levels]
    properties:
      levels: *levels
  problems:
    type: [object, "null"]
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [file, levels]
      properties:
        file: {type: string, minLength: 1}
        levels: {type: integer, minimum: 2, maximum: 12}
