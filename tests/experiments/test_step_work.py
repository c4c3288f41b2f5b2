"""The counts that CI holds the GPU's programs to must see what they forbid."""

from experiments.step_work import work_of_a_step

MODULE = """
%inner (a: (f32[4])) -> (f32[4]) {
  %a = (f32[4]{0}) parameter(0)
  %x = f32[4]{0} get-tuple-element(%a), index=0
  %y = f32[4]{0} fusion(%x, %x), kind=kLoop, calls=%fused
  ROOT %r = (f32[4]{0}) tuple(%y)
}

%step (s: (f64[2,3])) -> (f64[2,3]) {
  %s = (f64[2,3]{1,0}) parameter(0)
  %old = f64[2,3]{1,0} get-tuple-element(%s), index=0
  %new = (f64[2,3]{1,0}, pred[3]{0}) fusion(%old), kind=kLoop, calls=%fused
  MORE
  ROOT %t = (f64[2,3]{1,0}) tuple(%old)
}

ENTRY %main (p: (f64[2,3])) -> (f64[2,3]) {
  %p = (f64[2,3]{1,0}) parameter(0)
  ROOT %w = (f64[2,3]{1,0}) while(%p), body=%step, backend_config={"known_trip_count":{"n":"150"}}
}
"""


def work_with(line):
    return work_of_a_step(MODULE.replace("MORE", line), 150)


def test_kernels_branches_and_both_kinds_of_inner_loop_are_counted():
    loop = "%l = (f32[4]{0}) while(%s), body=%inner"
    assert work_with("") == (1, 0, 48 + 48 + 3)
    assert work_with("%c = f64[2,3]{1,0} copy(%old)") == (2, 0, 99 + 96)
    assert work_with("%b = (f32[4]{0}) conditional(%old, %s), branch_computations={%inner}") == (1, 1, 99)
    assert work_with(loop) == (1, 2, 99)
    assert work_with(loop + ', backend_config={"known_trip_count":{"n":"5"}}') == (6, 0, 99 + 5 * 32)
