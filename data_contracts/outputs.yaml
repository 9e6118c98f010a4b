# What must be true of the published tables, beyond their schemas. The columns, their types, the keys and
# which values may be null are declared in schemas/tables.py, and outputs.py checks them for every table.
#
# A rule's query gives a `finding` and an `amount` for each breach. `needs` names the other tables it reads.
# differ(a, b) is true when two amounts are more than half a cent apart.
apiVersion: v3.2.0
kind: DataContract
id: reserveflow-outputs
name: The published tables
version: 1.0.0
status: active
schema:
  - name: reserves
    quality:
      - &accuracy
        name: ultimate_is_paid_plus_unpaid
        description: The ultimate is paid plus unpaid.
        severity: error
        dimension: accuracy
        type: custom
        engine: reserveflow
        implementation:
          query: |
            SELECT format('{}, origin {}: the ultimate is {:,.2f}, and paid plus unpaid {:,.2f}.',
                          segment, origin, ultimate, paid + unpaid) AS finding,
                   ultimate - paid - unpaid AS amount
            FROM reserves WHERE differ(ultimate, paid + unpaid, size := abs(paid))
      - <<: *accuracy
        name: unpaid_is_case_plus_ibnr
        description: Unpaid is case reserves plus IBNR.
        implementation:
          query: |
            SELECT format('{}, origin {}: unpaid is {:,.2f}, and case plus IBNR {:,.2f}.',
                          segment, origin, unpaid, "case" + ibnr) AS finding,
                   unpaid - "case" - ibnr AS amount
            FROM reserves WHERE differ(unpaid, "case" + ibnr, size := abs("case"))
      - <<: *accuracy
        name: paid_is_latest
        description: Each origin's paid is the latest cell of its paid triangle.
        implementation:
          needs: [triangles]
          query: |
            WITH latest AS (
                SELECT segment, origin, arg_max(cumulative, age) AS cell
                FROM triangles WHERE measure = 'paid' GROUP BY ALL
            )
            SELECT format('{}, origin {}: paid is {:,.2f}, and the triangle holds {:,.2f}.',
                          segment, origin, coalesce(paid, 0), cell) AS finding,
                   coalesce(paid, 0) - cell AS amount
            FROM latest LEFT JOIN reserves USING (segment, origin) WHERE differ(coalesce(paid, 0), cell)

  - name: quantiles
    quality:
      - <<: *accuracy
        name: ascending
        description: A fit's quantiles do not fall as the probability rises.
        implementation:
          query: |
            SELECT format('{}, {}: the quantile at {} is below the one before.', segment, fit, probability)
                       AS finding,
                   reserve - below AS amount
            FROM (
                SELECT *, lag(reserve) OVER (PARTITION BY segment, fit ORDER BY probability) AS below
                FROM quantiles
            )
            WHERE reserve < below AND differ(reserve, below)

  - name: movements
    quality:
      - <<: *accuracy
        name: sum_to_unpaid
        description: Each origin's steps sum to its unpaid.
        implementation:
          needs: [reserves]
          query: |
            WITH steps AS (
                SELECT segment, origin, fsum(amount) AS total, max(abs(amount)) AS largest
                FROM movements GROUP BY ALL
            )
            SELECT format('{}, origin {}: the steps sum to {:,.2f}, and unpaid is {:,.2f}.',
                          segment, origin, coalesce(total, 0), coalesce(unpaid, 0)) AS finding,
                   coalesce(total, 0) - coalesce(unpaid, 0) AS amount
            FROM steps FULL JOIN reserves USING (segment, origin)
            WHERE differ(coalesce(total, 0), coalesce(unpaid, 0), size := greatest(largest, abs(ultimate)))

  - name: cashflows
    quality:
      - <<: *accuracy
        name: sum_to_unpaid
        description: Each origin's future payments sum to its unpaid.
        implementation:
          needs: [reserves]
          query: |
            WITH months AS (
                SELECT segment, origin, fsum(payment) AS total, max(abs(payment)) AS largest
                FROM cashflows GROUP BY ALL
            )
            SELECT format('{}, origin {}: the payments sum to {:,.2f}, and unpaid is {:,.2f}.',
                          segment, origin, coalesce(total, 0), coalesce(unpaid, 0)) AS finding,
                   coalesce(total, 0) - coalesce(unpaid, 0) AS amount
            FROM months FULL JOIN reserves USING (segment, origin)
            WHERE differ(coalesce(total, 0), coalesce(unpaid, 0), size := largest)
