"""`--to abaqus`: a UMAT. The arguments' meanings are from memory of the manual, and Abaqus itself has not run it."""

import textwrap

from dielastic.compiler import fortran
from dielastic.compiler.spatial import spatial_routine
from dielastic.emission.job import Job

_USAGE = [
    "A UMAT for Abaqus/Standard, in fixed form: abaqus job=JOB user=FILE. It takes solid, plane strain, "
    "axisymmetric and plane stress elements, membranes and finite-strain shells, with *STEP, NLGEOM=YES.",
    "",
    "  *USER MATERIAL, CONSTANTS=5",
    "  E1, E2, E3, K, LOCAL",
    "",
    "The field e0, in the reference configuration, is (E1, E2, E3) times the temperature if K is 0, or else times "
    "field variable K. With no constants there is no field. LOCAL may be left out, and is then 0. It must be 1 "
    "under *ORIENTATION and for shells and membranes, and 0 otherwise. A wrong LOCAL cannot be detected. Nor can a "
    "hybrid element, which is not supported.",
    "",
    "SSE is e - e0 . d0 for each unit of reference volume. STATEV(1), if there is one, is 1 in the calibration "
    "range and 0 outside it. An inverted element or a failed solve cuts the increment.",
    "",
    "Abaqus itself has not run this UMAT. Check one element first.",
]

_UMAT = """\
! It is recursive so that no compiler keeps its arrays between threads.
RECURSIVE SUBROUTINE UMAT(STRESS, STATEV, DDSDDE, SSE, SPD, SCD, RPL, DDSDDT, DRPLDE, DRPLDT, STRAN, DSTRAN, TIME, \
DTIME, TEMP, DTEMP, PREDEF, DPRED, CMNAME, NDI, NSHR, NTENS, NSTATV, PROPS, NPROPS, COORDS, DROT, PNEWDT, CELENT, \
DFGRD0, DFGRD1, NOEL, NPT, LAYER, KSPT, JSTEP, KINC)
  use, intrinsic :: ieee_exceptions
  use, intrinsic :: iso_fortran_env, only: error_unit
  use {module}, only: {solid}, {plane_stress}
  implicit none
  character(80) :: CMNAME
  integer :: NDI, NSHR, NTENS, NSTATV, NPROPS, NOEL, NPT, LAYER, KSPT, JSTEP(*), KINC
  double precision :: STRESS(NTENS), STATEV(*), DDSDDE(NTENS,NTENS), SSE, SPD, SCD, RPL, DDSDDT(NTENS), \
DRPLDE(NTENS), DRPLDT, STRAN(NTENS), DSTRAN(NTENS), TIME(2), DTIME, TEMP, DTEMP, PREDEF(*), DPRED(*), PROPS(*), \
COORDS(3), DROT(3,3), PNEWDT, CELENT, DFGRD0(3,3), DFGRD1(3,3)
  logical, parameter :: electric = {electric}
  double precision, parameter :: identity(3,3) = reshape([1d0, 0d0, 0d0, 0d0, 1d0, 0d0, 0d0, 0d0, 1d0], [3, 3])
  double precision :: constants(5), driver, y(50)
  integer :: variable, n, j
  type(ieee_status_type) :: callers

! The model computes both sides of each choice, and the side that it
! drops may divide by zero. That must not end the run.
  call ieee_get_status(callers)
  do j = 1, size(ieee_all)
    if (ieee_support_halting(ieee_all(j))) call ieee_set_halting_mode(ieee_all(j), .false.)
  end do

  call check_element()
  call read_constants()
  driver = 0
  if (any(abs(constants(1:3)) > 0)) then
    if (variable == 0) driver = TEMP + DTEMP
    if (variable > 0) driver = PREDEF(variable) + DPRED(variable)
  end if

! y is the energy, the status, n stresses, their slopes, and DDSDDE.
  n = merge(6, 3, NDI == 3)
  call respond(DFGRD1, driver)
  if (NSTATV > 0) STATEV(1) = merge(1d0, 0d0, y(2) < 0.5d0)
  DDSDDT = 0
  if (y(2) < 1.5d0) then
    SSE = y(1)
    STRESS = y(3:2+NTENS)
    if (variable == 0) DDSDDT = y(3+n:2+n+NTENS)
  else
! Keep the last stress, and give the stiffness at rest.
    PNEWDT = min(PNEWDT, 0.25d0)
    call respond(identity, 0d0)
    if (y(2) > 1.5d0) y = 0
  end if
  do j = 1, NTENS
    DDSDDE(:,j) = y(3+n*(j+1):2+n*(j+1)+NTENS)
  end do
  RPL = 0
  DRPLDE = 0
  DRPLDT = 0
  call ieee_set_status(callers)

! An elastic law has no use for these.
  if (.false.) y(1) = SPD + SCD + STRAN(1) + TIME(1) + DTIME + COORDS(1) + DROT(1,1) + CELENT + NPT + LAYER + KSPT \
+ JSTEP(1) + KINC

contains

  recursive subroutine respond(F, t)
    double precision, intent(in) :: F(3,3), t
    double precision :: x(14)
    x = [F(1,:), F(2,:), F(3,:), constants(1:3), t, constants(5)]
    if (NDI == 3) call {solid}(x, y)
    if (NDI == 2) call {plane_stress}(x, y)
  end subroutine respond

  recursive subroutine check_element()
    if (NTENS /= NDI + NSHR .or. .not. (NDI == 3 .and. (NSHR == 3 .or. NSHR == 1) .or. NDI == 2 .and. NSHR == 1)) then
      call refuse({element})
    end if
! A strain increment with no deformation gradient to match it.
    if (any(abs(DSTRAN) > 1d-12) .and. (both_are(identity) .or. both_are(0 * identity))) then
      call refuse({small_strain})
    end if
  end subroutine check_element

  pure recursive logical function both_are(F)
    double precision, intent(in) :: F(3,3)
    both_are = all(abs(DFGRD0(:NDI,:NDI) - F(:NDI,:NDI)) + abs(DFGRD1(:NDI,:NDI) - F(:NDI,:NDI)) <= 0)
  end function both_are

  recursive subroutine read_constants()
    if (all(NPROPS /= [0, 4, 5])) then
      call refuse({count})
    end if
    constants = 0
    constants(:NPROPS) = PROPS(:NPROPS)
    if (.not. all(abs(constants(1:3)) <= huge(1d0))) then
      call refuse({not_finite})
    else if (.not. electric .and. any(abs(constants(1:3)) > 0)) then
      call refuse({mechanical})
    else if (.not. is_whole(constants(4), 1000)) then
      call refuse({variable})
    else if (.not. is_whole(constants(5), 1)) then
      call refuse({local})
    end if
    variable = nint(constants(4))
  end subroutine read_constants

  pure recursive logical function is_whole(number, most)
    double precision, intent(in) :: number
    integer, intent(in) :: most
    is_whole = number >= 0 .and. number <= most .and. number <= aint(number)
  end function is_whole

! Unit 6 is the job's .dat file. XIT would need Abaqus to link.
  recursive subroutine refuse(reason)
    character(*), intent(in) :: reason
    integer :: units(2), k
    units = [6, error_unit]
    do k = 1, 2
      write (units(k), '(3a, i0, 2a)') ' ***ERROR: dielastic UMAT, material ', trim(CMNAME), ', element ', NOEL, \
': ', reason
      flush (units(k))
    end do
    call ieee_set_status(callers)
    stop 1
  end subroutine refuse
END SUBROUTINE UMAT
"""

_REFUSALS = {
    "element": "this kind of element is not supported. Use solid, plane strain, axisymmetric or plane stress "
    "elements, membranes or shells: NDI, NSHR and NTENS must be 3, 3, 6 or 3, 1, 4 or 2, 1, 3.",
    "small_strain": "there is a strain but no deformation gradient. Use *STEP, NLGEOM=YES, and no small-strain shells.",
    "count": "the number of PROPS must be 0, 4 or 5. They are e0 for each unit of the driving variable (three "
    "numbers), 0 for the temperature or k for field variable k, and 1 under *ORIENTATION.",
    "not_finite": "PROPS(1:3), the field for each unit of the driving variable, must be finite.",
    "mechanical": "this model has no electric response, so it takes no field. Set PROPS(1:3) to 0.",
    "variable": "PROPS(4) must be 0 for the temperature, or the number of a field variable, from 1 to 1000.",
    "local": "PROPS(5) must be 1 under *ORIENTATION and for shells and membranes, and 0 otherwise.",
}


def source(job: Job) -> str:
    solid, plane_stress = (spatial_routine(job.law, each) for each in (False, True))
    # Modules' names are global, and the `fortran` target's is the job's own.
    module = f"dielastic_umat_{job.name}"
    umat = _UMAT.format(
        module=module,
        solid=solid.name,
        plane_stress=plane_stress.name,
        electric=".true." if job.law.electric else ".false.",
        **{key: _string(text) for key, text in _REFUSALS.items()},
    )
    heading = [f"! {line}" for line in job.heading(_USAGE)]
    lines = [*heading, "", *fortran.module(module, [solid, plane_stress]), "", *umat.splitlines()]
    return fortran.laid_out(lines, fixed=True)


def _string(text: str) -> str:
    """In pieces that each fit a line."""
    return " // ".join(f"'{piece}'" for piece in textwrap.wrap(text, 56, drop_whitespace=False))
