<?xml version="1.0"?>
<!DOCTYPE objectModel SYSTEM "hla.dtd">
<objectModel DTDversion="1516.2" name="Harbour" type="FOM">
  <objects>
    <objectClass name="HLAobjectRoot">
      <objectClass name="Boat">
        <attribute name="Rig" dataType="Rig" dimensions="North, East" order="TimeStamp"
                   transportation="HLAbestEffort"/>
      </objectClass>
    </objectClass>
  </objects>
  <dimensions>
    <dimension name="North" upperBound="90"/>
    <dimension name="East" upperBound="180"/>
  </dimensions>
  <switches autoProvide="Enabled" serviceReporting="Disabled"/>
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData name="Rig" representation="HLAoctet">
        <enumerator name="Sloop" values="1, 2"/>
      </enumeratedData>
    </enumeratedDataTypes>
  </dataTypes>
</objectModel>
