// The layout and the fixed text of reproduction.pdf. Every result comes from contents.json.

#let contents = json("contents.json")
#let paper = [“A Practical Phase Field Method for an Elliptic Surface PDE”]

// With no date, the same results, command and commit give the same file.
#set document(title: [A reproduction of #paper], date: none)
#set page(paper: "a4", margin: (x: 2.2cm, y: 2cm), numbering: "1")
#set text(size: 10pt, font: ("Libertinus Serif", "New Computer Modern Math"))
#set par(justify: true)
#set heading(numbering: "1.1")
#show raw: set text(size: 1.05em)
#show table: set text(size: 8.5pt)
#show table: set par(justify: false)

#align(center, {
  set par(justify: false)
  par(text(size: 15pt, strong[A reproduction of \ #paper]))
  [The paper is by J. W. Barrett, K. Deckelnick and V. Styles, arXiv 2002.07504.]
  for run in contents.stamp [\ #run.text #if run.command != none [#raw(run.command).]]
})

// The generated text spells its symbols plainly. These rules follow the commands above, to leave `-c1` as it is.
#show regex("\bE[1-4]\b"): name => $cal(E)_#name.text.last()$
#show regex("\beoc[1-4]\b"): name => $"eoc"_#name.text.last()$
#show regex("\ba0\b"): $a_0$
#show "|∇φ|": box
#show "u_h": $u_h$
#show "I_h": $I_h$
#show regex("\b(Table|Figure|Example) \d"): words => words.text.replace(" ", "\u{a0}")
#show regex("\b[γεhqC] [=>] "): words => words.text.replace(" ", "\u{a0}")
#show "u_min": [minimum]
#show "u_max": [maximum]
#show regex("\b[cr][0-2]\b"): name => $#math.italic(name.text.first()) _#name.text.last()$

// The paper's tables and figure keep their numbers, so this report's own have letters.
#set figure(numbering: "A", gap: 0.6em)
#show figure: set block(above: 1.3em, below: 1.3em)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.where(kind: "printed table"): set figure.caption(position: top)
#show figure.caption: caption => block(width: 100%, sticky: caption.position == top, align(left, text(size: 9pt)[
  *#caption.supplement #context caption.counter.display(caption.numbering).* #caption.body
]))

#let ruled(columns, header, ..cells) = table(
  columns: columns,
  stroke: none,
  inset: (x: 4pt, y: 2.6pt),
  align: left,
  table.hline(stroke: 0.7pt),
  table.header(..header.map(strong)),
  table.hline(stroke: 0.4pt),
  ..cells,
  table.hline(stroke: 0.7pt),
)

// Typesets the tree of a generated page. A table or a picture with no caption is an error.
#let typeset(node) = {
  if type(node) == str { return if node == "-" [–] else { node } }
  if type(node) == array { return node.map(typeset).join() }
  if node.tag == "img" { return figure(image(node.source, width: 83%), caption: typeset(node.caption)) }
  if node.tag == "table" {
    let (header, ..rows) = node.children.map(part => part.children).flatten().map(row => row.children.map(typeset))
    // Only a table that no page could hold is broken.
    show figure: set block(breakable: rows.len() > 45)
    return figure(ruled(header.len(), header, ..rows.flatten()), caption: typeset(node.caption))
  }
  if node.tag == "br" { return linebreak() }
  if node.tag == "ul" { return list(..node.children.map(typeset)) }
  let body = typeset(node.children)
  if node.tag == "h1" { heading(level: 2, body) }
  else if node.tag == "h2" { heading(level: 3, numbering: none, body) }
  else if node.tag == "strong" { strong(body) }
  else if node.tag == "em" { emph(body) }
  else if node.tag == "code" { raw(body) }
  else if node.tag == "sub" { sub(typographic: false, size: 0.72em, body) }
  else if node.tag == "sup" { super(typographic: false, size: 0.72em, body) }
  else if node.tag == "p" and body != none { par(body) }
  else { body }
}

#let judged((value, verdict)) = table.cell(
  fill: ("differs": rgb("fbe3df"), "typo": rgb("fff0b8")).at(verdict, default: none),
  typeset(value) + ("differs": [\*], "typo": [†]).at(verdict, default: none),
)

#let beside-the-printed(result) = figure(
  kind: "printed table",
  supplement: [Table],
  numbering: _ => [#result.number],
  caption: [
    #let is-printed = result.rows.map(row => row.printed != none)
    The #result.case.
    #if true in is-printed [In `as_computed`, E3 and E4 are the recovered sums.]
    #if false in is-printed [In a row that the paper does not print, `as_computed` has the converged norms for E3 and E4.]
    #if result.is_sphere [In `as_written`, E1 and E2 cover one octant, but E3 and E4 the whole sphere.]
    #if true in is-printed [A mark \* means that the number differs from the printed one.]
    #if result.note != "" [A mark † means that the printed one is a typo. #result.note]
  ],
  ruled(
    11,
    ($h$, $epsilon$, [], ..range(1, 5).map(n => ($cal(E)_#n$, $"eoc"_#n$)).flatten()),
    ..result.rows.map(row => (
      ..row.case.map(value => table.cell(rowspan: 3, value)),
      [printed],
      ..if row.printed == none { (table.cell(colspan: 8)[not a case of the paper],) } else {
        row.printed.map(value => strong(typeset(value)))
      },
      [`as_computed`],
      ..row.as_computed.map(judged),
      [`as_written`],
      ..row.as_written.map(judged),
    )).intersperse(table.hline(stroke: 0.2pt)).flatten(),
  ),
)

= The result

The paper tabulates four squared errors. E1 and E2 are those of the solution and of its gradient in a band of cells around the
surface, and E3 and E4 are the same on the surface itself. An eoc is an experimental order of convergence. The cells
have the diameter $h$, the band’s width is set by $epsilon = gamma h$, and $q$ is the degree of the quadrature rule.

#typeset(contents.totals)

The paper’s conclusions and its theorem are tested without the recovered sums:

#list(tight: false, ..contents.findings.map(typeset))

#pagebreak(weak: true)
= What was run

The paper solves $-Delta_Gamma u + a_0 u = f$ on a curve or surface $Gamma = {phi.alt = 0}$, by finite elements on a band of
cells of diameter $h$ around it. Its integrals carry the weight $rho.alt = cos^(2(q + 1))(phi.alt \/ epsilon)$, with
$epsilon = gamma h$, and use a quadrature rule $Q_T$ of degree $q$ on each cell $T$. With $I_h u$ the interpolant of the extended
exact solution, it tabulates the squared errors in the band,
$
  cal(E)_1 = epsilon^(-1) sum_T Q_T [rho.alt |I_h u - u_h|^2], quad
  cal(E)_2 = epsilon^(-1) sum_T Q_T [rho.alt |nabla (I_h u - u_h)|^2],
$
and $cal(E)_3$ and $cal(E)_4$, which approximate the squared $L^2 (Gamma)$ norms of $u - u_h$ and of its tangential gradient by sums over
$L = 200$ points to a circle or a meridian. A _converged norm_ is the integral that such a sum approximates; we compute it by a
rule on each piece of $Gamma$ that a cell holds. Each row halves $h$ and $epsilon$, and an eoc is $log_2$ of the ratio of two
successive errors. Rows count from 0. Numbered tables and figures are the paper’s, and lettered ones are this report’s.

#typeset(contents.cases)

== What we infer

The paper does not give its meshes or its rules, and the errors depend on both. We infer these from the agreement of
$cal(E)_1$ and $cal(E)_2$:

- *Meshes.* A lattice with a vertex at the origin. For the circle, each square of side $h$ is cut into 4 triangles through
  its centre. For the sphere, each cube of side $h$ is bisected into 24 tetrahedra, in the positive octant. For Example 3,
  each cube of side $h \/ sqrt(2)$ is bisected into 12.
- *Rules.* The centroid for $q = 1$, and 3 interior points for $q = 2$. For $q = 6$, Gatermann’s 12 points on triangles and
  Keast’s 24 on tetrahedra.

== Where this reproduction departs from the paper

- *Software and solvers.* The paper uses ALBERTA 2.0, and CG with diagonal preconditioning. We use Firedrake, and none of
  the authors’ code.
  #if contents.other_solvers != () [
    For speed, the solver differs from the paper’s in #contents.other_solvers.join(", ", last: " and "). The project’s tests
    check, on small cases, that the three solvers give the same errors to a relative $10^(-7)$.
  ]
- *The sphere’s octant.* The paper solves in the positive octant only, and so do we. On the sphere, `as_written` takes E1 and E2
  on that octant, as the paper’s sums run over the computed band. It takes E3 and E4 on the whole sphere, by symmetry, as the
  paper’s points cover the whole. So E1 and E2 must be multiplied by 8 before they are compared with E3 and E4.
#if contents.pictures != () [
  - *Example 3* is solved only with the exact |∇φ| in the forms. For Figure 1, _as written_ refers to a0 alone.
]

#if contents.tables != () [
  = The tables

  #block(sticky: true)[Under each printed row stand its two reproductions. Each order is that of the errors on its own lines.]

  #contents.tables.map(beside-the-printed).join()
]

#if contents.pictures != () [
  #block(breakable: false)[
    = Figure 1

    #figure(
      kind: "printed figure",
      supplement: [Figure],
      numbering: "1",
      grid(columns: (1fr, 1fr), gutter: 6pt, ..contents.pictures.map(image)),
      caption: [Example 3’s solution on the zero level of $I_h phi.alt$, for each reaction a0. Each has its own colour scale.],
    )
    #typeset(contents.figure)
  ]
]

= The paper’s conclusions, on the converged norms

#typeset(contents.conclusions)

#if contents.theorem != () [
  = The theorem

  #typeset(contents.theorem)
]

#if contents.evidence != () [
  = Where the numbers and the text part

  #typeset(contents.evidence)
]

#block(breakable: false, above: 1.8em)[
  = How this report was made

  #typeset(contents.versions)

  This is the config after all overrides, as far as it concerns this report:

  #text(size: 7.5pt, raw(contents.config, block: true))
]
